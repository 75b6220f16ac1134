import { Body, Controller, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { OriginsService } from '../http/access/origins.service.js';
import { Caller, type SignedIn, Tag, Throttled } from '../http/access/route.decorator.js';
import { SessionCookieService } from '../http/access/session-cookie.service.js';
import { AnswersService } from '../http/flows/answers.service.js';
import { type Answer, answerSchema } from '../http/flows/flow.js';
import { FlowsService } from '../http/flows/flows.service.js';
import { ApiError } from '../platform/common/errors.js';
import type { Provider } from '../providers/verified-identity.js';
import { IdentitiesService } from '../sessions/lifecycle/identities.service.js';
import { SessionsService } from '../sessions/sessions.service.js';
import { identityOf } from '../users/account.js';
import { providerSchema } from '../users/identity-views.js';
import { actorOf, FormRoute, targetOf } from './routes.js';

const formSchema = answerSchema.extend({
  unlink: providerSchema
    .optional()
    .describe("The provider to unlink. Without it, the form is a provider's answer."),
  subject: z.string().optional().describe('The identity that the page showed for that provider.'),
});

/** Linking and unlinking share `POST /account`, because gateways pass only a fixed list of paths. */
@Controller()
@Tag('Pages')
export class IdentityFormsController {
  constructor(
    private readonly flows: FlowsService,
    private readonly answers: AnswersService,
    private readonly identities: IdentitiesService,
    private readonly sessions: SessionsService,
    private readonly cookie: SessionCookieService,
    private readonly origins: OriginsService,
  ) {}

  @Post('account')
  @Throttled('cookie')
  @FormRoute('Form: link or unlink an account', {
    fields: formSchema,
    errors: [
      'invalid_id_token',
      'id_token_expired',
      'id_token_revoked',
      'wrong_audience',
      'invalid_nonce',
      'account_disabled',
      'identity_in_use',
      'provider_already_linked',
      'last_identity',
      'link_on_probation',
      'google_unavailable',
      'apple_unavailable',
    ],
  })
  async change(
    @Caller() caller: SignedIn,
    @Body({ schema: formSchema }) { unlink, subject, ...answer }: z.infer<typeof formSchema>,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const next = await (unlink
      ? this.unlink(caller, unlink, subject, reply)
      : this.link(caller, answer, reply));
    void reply.redirect(this.origins.path(next), 303);
  }

  /** Returns the next page. */
  private async link(caller: SignedIn, answer: Answer, reply: FastifyReply): Promise<string> {
    const flow = this.flows.finish(reply.request, 'link', caller.user.id);
    await this.identities.link(targetOf(caller), await this.answers.verify(flow, answer), actorOf(reply));
    return '/account?notice=linked';
  }

  /** Returns the next page. */
  private async unlink(
    caller: SignedIn,
    provider: Provider,
    subject: string | undefined,
    reply: FastifyReply,
  ): Promise<string> {
    if (!identityOf(caller.user, provider)) return '/account';
    await this.identities.unlink(targetOf(caller), provider, actorOf(reply), (user) => {
      if (identityOf(user, provider)?.subject !== subject) throw new ApiError('provider_already_linked');
    });
    // Unlinking ends the sessions that the identity opened, which may include this one.
    if (await this.sessions.userOf(caller.access.claims.sid)) return '/account?notice=unlinked';
    this.cookie.clear(reply);
    return '/login?notice=unlinked';
  }
}
