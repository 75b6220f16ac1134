import { Body, Controller, HttpCode, Post } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import { Allow, Describe, From, OwnReply, Throttled } from '../http/access/route.decorator.js';
import { ApiError } from '../platform/common/errors.js';
import { Settings } from '../platform/config/settings.js';
import type { Device } from '../sessions/session.js';
import { grantTypes, TOKEN_EXCHANGE } from '../sessions/tokens/grant-types.js';
import { revokeSchema } from './auth.schemas.js';
import { AuthService } from './auth.service.js';
import { type TokenReply, tokenReplySchema, tokenRequestSchema } from './oauth.schemas.js';
import { requestedAudience } from './resource.js';
import { ServiceGrantsService } from './service-grants.service.js';

type TokenRequest = z.infer<typeof tokenRequestSchema>;

/** Apps are public clients: the token in the body is their only credential. Services also send their secret. */
@Controller('oauth')
export class OAuthController {
  constructor(
    private readonly auth: AuthService,
    private readonly serviceGrants: ServiceGrantsService,
    private readonly settings: Settings,
  ) {}

  @Post('token')
  @HttpCode(200)
  @Allow('anyone')
  @Throttled('refresh-token')
  @Describe({
    summary: 'Refresh, exchange a token (RFC 8693), or get a machine token',
    description:
      'Exchange and client credentials need a service with an audience. A service authenticates as for introspection.',
    reply: tokenReplySchema,
    errors: [
      'invalid_grant',
      'unsupported_grant_type',
      'invalid_target',
      'invalid_scope',
      'invalid_client',
      'unauthorized_client',
    ],
  })
  async token(
    @Body({ schema: tokenRequestSchema }) body: TokenRequest,
    @OwnReply() reply: FastifyReply,
  ): Promise<void> {
    void reply.send(await this.grant(body, reply.request));
  }

  @Post('revoke')
  @HttpCode(200)
  @Allow('anyone')
  @Describe({
    summary: "End a token's session, or a machine token (RFC 7009)",
    errors: ['unsupported_token_type'],
  })
  revoke(
    @Body({ schema: revokeSchema }) body: z.infer<typeof revokeSchema>,
    @From() device: Device,
  ): Promise<void> {
    return this.auth.revoke(body.token, device);
  }

  private grant(body: TokenRequest, request: FastifyRequest): Promise<TokenReply> {
    const { grant_type: grantType, refresh_token: token } = body;
    if (!grantTypes(this.settings).includes(grantType)) throw new ApiError('unsupported_grant_type');
    if (grantType === TOKEN_EXCHANGE) return this.serviceGrants.exchange(request);
    if (grantType === 'client_credentials') return this.serviceGrants.clientCredentials(request);
    if (!token) throw new ApiError('invalid_request', 'Send the refresh token in the field refresh_token.');
    return this.auth.refresh(token, request.device, requestedAudience(request, this.settings));
  }
}
