import { Body, Controller, HttpCode, Post } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { z } from 'zod';
import { Allow, Describe, From, OwnReply, Throttled } from '../http/access/route.decorator.js';
import type { Device } from '../sessions/session.js';
import { refreshSchema, revokeSchema, tokenPairSchema } from './auth.schemas.js';
import { AuthService } from './auth.service.js';

/** Apps are public clients: the token in the body is their only credential. */
@Controller('oauth')
export class OAuthController {
  constructor(private readonly auth: AuthService) {}

  @Post('token')
  @HttpCode(200)
  @Allow('anyone')
  @Throttled('refresh-token')
  @Describe({
    summary: 'Trade a refresh token for a new pair',
    reply: tokenPairSchema,
    errors: ['invalid_grant', 'unsupported_grant_type'],
  })
  async token(
    @Body({ schema: refreshSchema }) body: z.infer<typeof refreshSchema>,
    @From() device: Device,
    @OwnReply() reply: FastifyReply,
  ): Promise<void> {
    void reply.send(await this.auth.refresh(body.grant_type, body.refresh_token, device));
  }

  @Post('revoke')
  @HttpCode(200)
  @Allow('anyone')
  @Describe({ summary: "End a token's session (RFC 7009)" })
  revoke(
    @Body({ schema: revokeSchema }) body: z.infer<typeof revokeSchema>,
    @From() device: Device,
  ): Promise<void> {
    return this.auth.revoke(body.token, device);
  }
}
