import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { AuditService } from '../events/audit/audit.service.js';
import { OriginsService } from '../http/access/origins.service.js';
import { PAGE_USER } from '../http/access/page-user.js';
import type { SignedIn } from '../http/access/route.decorator.js';
import { unverifiedFlow } from '../http/flows/flow.js';
import { FlowsService } from '../http/flows/flows.service.js';
import { BrandingService } from '../http/pages/branding.service.js';
import { Clock, SECOND } from '../platform/common/clock.js';
import { ApiError } from '../platform/common/errors.js';
import { isJsonObject, type JsonObject } from '../platform/common/json.js';
import { Settings } from '../platform/config/settings.js';
import { IdentitiesService, LINKING_WINDOW } from '../sessions/lifecycle/identities.service.js';
import { SessionsService } from '../sessions/sessions.service.js';
import { identityOf } from '../users/account.js';
import { ACCOUNT_NOTICES, accountPage } from './account.page.js';
import { ACTIVITY_SEARCHES } from './activity.js';
import { deletionPage } from './deletion.page.js';
import { errorPage } from './error.page.js';
import { linkPath } from './identities.page.js';
import { SignInPagesService } from './sign-in-pages.service.js';

/** Gathers what the account pages and the error page show. */
@Injectable()
export class PagesService {
  constructor(
    private readonly settings: Settings,
    private readonly branding: BrandingService,
    private readonly origins: OriginsService,
    private readonly signInPages: SignInPagesService,
    private readonly flows: FlowsService,
    private readonly identities: IdentitiesService,
    private readonly sessions: SessionsService,
    private readonly audit: AuditService,
    private readonly clock: Clock,
  ) {}

  /** Renders the account page or, with `link` in the query, the page that links a provider. */
  async account(
    reply: FastifyReply,
    { user, access }: SignedIn,
    query: JsonObject,
  ): Promise<string | undefined> {
    const { linkable } = this.flows;
    const [now, path] = [this.clock.now(), this.origins.path('/account')];
    const identities = { user, enabled: this.identities.enabled, linkable, now, path };
    const provider = linkable.find((name) => name === query.link);
    if (provider && query[PAGE_USER] !== user.id) throw new ApiError('stale_page');
    if (provider && !identityOf(user, provider)) {
      const isRecent = now - access.claims.auth_time * SECOND <= LINKING_WINDOW;
      if (isRecent) return this.signInPages.link(reply, identities, provider);
      return void reply
        .status(303)
        .header('location', this.origins.loginPath(linkPath(path, provider, user.id)));
    }
    const [sessions, events] = await Promise.all([
      this.sessions.list(user.id, access.claims.sid),
      this.audit.latest(user.id, ACTIVITY_SEARCHES),
    ]);
    const notice = ACCOUNT_NOTICES.find((name) => name === query.notice);
    return this.branding.render(reply, (language) =>
      accountPage({ ...identities, sessions, events, notice }, language),
    );
  }

  confirmDeletion(reply: FastifyReply, { user }: SignedIn, query: JsonObject): string {
    const asksApple = this.flows.canRevokeAtApple(user);
    const view = {
      user,
      path: this.origins.path('/account'),
      appleOrigins: asksApple ? this.flows.appleOrigins : undefined,
      appleFailed: asksApple && query.notice === 'not-deleted',
    };
    return this.branding.render(reply, (language) => deletionPage(view, language));
  }

  /** Sends a browser without a session to sign in, and explains anything else. */
  refuse(reply: FastifyReply, error: ApiError): void {
    const { request } = reply;
    if (error.code === 'sign_in_again' && request.routeOptions.url === '/account/delete') {
      const loginFirst = this.origins.loginPath(this.origins.path('/account/delete'));
      return void reply.redirect(`${loginFirst}&notice=before-deletion`, 303);
    }
    const destination = this.origins.destination(this.wayBack(request));
    const login = this.origins.loginPath(destination);
    const flow = unverifiedFlow(request.body);
    if (error.code === 'invalid_token' || (error.code === 'sign_in_again' && flow))
      return void reply.redirect(login, 303);
    const needsSignIn = ['insufficient_role', 'sign_in_again'].includes(error.code);
    const retry =
      /^\/(account|console)/.test(request.routeOptions.url ?? '') && !needsSignIn ? destination : login;
    // A page for a flow names its user, so after a change of user it would be refused again.
    const goesToAccount = flow && ['stale_page', 'identity_in_use'].includes(error.code);
    const next = goesToAccount ? this.origins.path('/account') : retry;
    const failure = {
      error,
      provider: flow?.provider ?? 'google',
      requestId: request.id,
      nextUrl: error.code === 'not_found' ? this.home(request) : next,
    };
    void reply
      .status(error.status)
      .headers(error.headers(false))
      .send(this.branding.render(reply, (language) => errorPage(failure, language)));
  }

  private home({ routeOptions }: FastifyRequest): string {
    if (routeOptions.config.ownOrigin && this.settings.adminRole) return this.origins.path('/console');
    return this.settings.brand.links.app ?? this.origins.path('/account');
  }

  /** Returns where the visitor was going. For a flow or a console form, that is the page where it started. */
  private wayBack({ body, url, method, routeOptions }: FastifyRequest): unknown {
    if (routeOptions.config.ownOrigin) {
      return this.origins.path(
        method === 'GET' ? url : (/^\/console(\/users\/[^/?]+|\/\w+)?/.exec(url)?.[0] ?? '/console'),
      );
    }
    const flow = unverifiedFlow(body);
    if (!flow) return isJsonObject(body) ? body.state : undefined;
    if (flow.purpose === 'sign-in') return flow.destination;
    const account = this.origins.path('/account');
    return flow.purpose === 'link'
      ? linkPath(account, flow.provider, flow.userId ?? '')
      : `${account}/delete`;
  }
}
