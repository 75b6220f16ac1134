import { Body, Controller, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { z } from 'zod';
import { RateLimitService } from '../../http/access/rate-limit.service.js';
import {
  Allow,
  Caller,
  Describe,
  From,
  type SignedIn,
  Tag,
  Throttled,
} from '../../http/access/route.decorator.js';
import { ApiError } from '../../platform/common/errors.js';
import { IdentitiesService } from '../../sessions/lifecycle/identities.service.js';
import type { Device } from '../../sessions/session.js';
import { keyOf } from '../../users/account.js';
import { identityListSchema, providerSchema, toIdentityViews } from '../../users/identity-views.js';
import { keyText } from '../../users/identity.entity.js';
import { appleSignInSchema, ID_TOKEN_ERRORS } from '../auth.schemas.js';
import { IdTokensService } from '../id-tokens.service.js';

const linkSchema = appleSignInSchema.omit({ device_name: true }).extend({
  provider: providerSchema,
  nonce: z
    .string()
    .nullish()
    .describe(
      'From POST /v1/auth/nonce. It can be left out if the token holds the nonce itself, and not its hash.',
    ),
});

type IdentityList = z.infer<typeof identityListSchema>;

@Controller('v1/me/identities')
@Tag('Account')
export class MyIdentitiesController {
  constructor(
    private readonly identities: IdentitiesService,
    private readonly idTokens: IdTokensService,
    private readonly rateLimiter: RateLimitService,
  ) {}

  @Get()
  @Allow('user')
  @Describe({ summary: "List the user's Google and Apple accounts, oldest first", reply: identityListSchema })
  list(@Caller() { user }: SignedIn): IdentityList {
    return { identities: toIdentityViews(user) };
  }

  @Post()
  @HttpCode(200)
  @Allow('user')
  @Throttled()
  @Describe({
    summary: 'Link a Google or Apple account',
    description: 'It needs a session that was opened in the last 10 minutes, and an unspent nonce of ours.',
    reply: identityListSchema,
    errors: [
      ...ID_TOKEN_ERRORS,
      'domain_not_allowed',
      'sign_in_again',
      'identity_in_use',
      'provider_already_linked',
      'not_found',
      'google_unavailable',
      'apple_unavailable',
    ],
  })
  async link(
    @Caller() { user, access }: SignedIn,
    @Body({ schema: linkSchema }) body: z.infer<typeof linkSchema>,
    @From() { ip }: Device,
  ): Promise<IdentityList> {
    const request = await this.idTokens.check(body.provider, body);
    this.rateLimiter.spend('sign-ins', keyText(keyOf(request.identity)));
    const target = { userId: user.id, sessionId: access.claims.sid };
    return { identities: toIdentityViews(await this.identities.link(target, request, { kind: 'user', ip })) };
  }

  @Delete(':provider')
  @HttpCode(204)
  @Allow('user')
  @Describe({
    summary: 'Unlink an account',
    description:
      'The provider is `google` or `apple`. The sessions that it opened end, which may include this one.',
    errors: ['last_identity', 'link_on_probation'],
  })
  async unlink(
    @Caller() { user, access }: SignedIn,
    @Param('provider') name: string,
    @From() { ip }: Device,
  ): Promise<void> {
    const { data: provider } = providerSchema.safeParse(name);
    if (!provider) throw new ApiError('not_found', 'The provider must be google or apple.');
    await this.identities.unlink({ userId: user.id, sessionId: access.claims.sid }, provider, {
      kind: 'user',
      ip,
    });
  }
}
