import { Body, Controller, Delete, Get, HttpCode, Param, Patch, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { RateLimitService } from '../../http/access/rate-limit.service.js';
import { Allow, Caller, Describe, From, type SignedIn, Tag } from '../../http/access/route.decorator.js';
import { SessionCookieService } from '../../http/access/session-cookie.service.js';
import { SelfDeletionService } from '../../sessions/lifecycle/self-deletion.service.js';
import { ApiError } from '../../platform/common/errors.js';
import { type Device, sessionListSchema } from '../../sessions/session.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { toUser, type UserView, userSchema } from '../../users/user-views.js';
import { UsersService } from '../../users/users.service.js';

const profilePatchSchema = z.strictObject({
  profile: z
    .record(z.string(), z.unknown(), 'must be an object')
    .nullable()
    .describe('A JSON merge patch (RFC 7396). The result may be 8 KiB and 8 levels.'),
});

const text = z.string().max(2048).nullish();

const deletionSchema = z
  .object({
    authorizationCode: text.describe("A new code from Apple, with which we revoke Apple's token."),
    authorization_code: text,
    redirectUri: text.describe('Only for a code from a web page: the `redirect_uri` of that sign-in.'),
  })
  .nullable();

@Controller('v1/me')
@Tag('Account')
export class MeController {
  constructor(
    private readonly users: UsersService,
    private readonly sessions: SessionsService,
    private readonly deletion: SelfDeletionService,
    private readonly cookie: SessionCookieService,
    private readonly rateLimiter: RateLimitService,
  ) {}

  @Get()
  @Allow('user')
  @Describe({ summary: 'Get the signed-in user', reply: userSchema })
  get(@Caller() { user }: SignedIn): UserView {
    return toUser(user);
  }

  @Patch()
  @Allow('user')
  @Describe({ summary: 'Change the profile', reply: userSchema, errors: ['rate_limited'] })
  async patch(
    @Caller() { user }: SignedIn,
    @Body({ schema: profilePatchSchema }) { profile }: z.infer<typeof profilePatchSchema>,
    @From() { ip }: Device,
  ): Promise<UserView> {
    this.rateLimiter.spend('profile', user.id);
    return toUser(await this.users.patchProfile(user.id, profile, { kind: 'user', ip }));
  }

  @Delete()
  @HttpCode(204)
  @Allow('user')
  @Describe({
    summary: 'End all sessions and erase the user',
    description: 'The user is erased even if there is no code from Apple, or if Apple fails.',
    errors: ['sign_in_again'],
  })
  async delete(
    @Caller() { access, byCookie }: SignedIn,
    @Body({ schema: deletionSchema }) body: z.infer<typeof deletionSchema>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<void> {
    const code = body?.authorizationCode || body?.authorization_code;
    const apple = code ? { code, redirectUri: body.redirectUri || undefined } : undefined;
    await this.deletion.delete({ userId: access.claims.sub, sessionId: access.claims.sid }, apple);
    if (byCookie) this.cookie.clear(reply);
  }

  @Get('sessions')
  @Allow('user')
  @Describe({ summary: "List the user's sessions", reply: sessionListSchema })
  async listSessions(@Caller() { user, access }: SignedIn): Promise<z.infer<typeof sessionListSchema>> {
    return { sessions: await this.sessions.list(user.id, access.claims.sid) };
  }

  @Delete('sessions/:id')
  @HttpCode(204)
  @Allow('user')
  @Describe({ summary: "End one of the user's sessions", errors: ['not_found'] })
  async endSession(
    @Caller() { user }: SignedIn,
    @Param('id') id: string,
    @From() { ip }: Device,
  ): Promise<void> {
    const ended = await this.sessions.end(id, 'ended_by_user', { kind: 'user', ip }, user.id);
    if (!ended) throw new ApiError('not_found', 'You have no such session.');
  }
}
