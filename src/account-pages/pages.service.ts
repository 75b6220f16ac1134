import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { OriginsService } from '../http/access/origins.service.js';
import type { SignedIn } from '../http/access/route.decorator.js';
import { AuditService } from '../events/audit/audit.service.js';
import type { ApiError } from '../platform/common/errors.js';
import { isJsonObject, type JsonObject } from '../platform/common/json.js';
import { Settings } from '../platform/config/settings.js';
import { GOOGLE_URLS, GoogleHttpService } from '../providers/google/google-http.service.js';
import { BrandingService } from '../http/pages/branding.service.js';
import { NoncesService } from '../sessions/nonces.service.js';
import { SessionsService } from '../sessions/sessions.service.js';
import { toUser } from '../users/user-views.js';
import { accountPage, confirmDeletionPage } from './account.page.js';
import { ACTIVITY_SEARCHES } from './activity.js';
import { errorPage } from './error.page.js';
import { LOGIN_NOTICES, loginPage } from './login.page.js';

/** Gathers what each page shows. */
@Injectable()
export class PagesService {
  constructor(
    private readonly settings: Settings,
    private readonly branding: BrandingService,
    private readonly origins: OriginsService,
    private readonly nonces: NoncesService,
    private readonly google: GoogleHttpService,
    private readonly sessions: SessionsService,
    private readonly audit: AuditService,
  ) {}

  login(reply: FastifyReply, query: JsonObject): string {
    const { browser, google, issuer } = this.settings;
    const login = {
      appName: browser.appName,
      clientId: google.webClientId,
      nonce: this.nonces.issue(),
      loginUri: `${issuer}/v1/auth/google/web`,
      destination: this.origins.destination(query.return_to),
      allowedOrigins: browser.allowedOrigins,
      googleScripts: this.google.resolve(GOOGLE_URLS.signInScripts),
      emulated: this.google.isEmulated,
      domainHint: google.hostedDomains.length > 1 ? '*' : google.hostedDomains[0],
      notice: LOGIN_NOTICES.find((name) => name === query.notice),
    };
    const page = this.branding.render(reply, (language) => loginPage(login, language));
    // Google asks for this where the page is plain HTTP, as on localhost.
    if (issuer.startsWith('http:')) void reply.header('referrer-policy', 'no-referrer-when-downgrade');
    return page;
  }

  async account(reply: FastifyReply, { user, access }: SignedIn): Promise<string> {
    const [sessions, events] = await Promise.all([
      this.sessions.list(user.id, access.claims.sid),
      this.audit.latest(user.id, ACTIVITY_SEARCHES),
    ]);
    const view = { user: toUser(user), sessions, events, path: this.origins.path('/account') };
    return this.branding.render(reply, (language) => accountPage(view, language));
  }

  confirmDeletion(reply: FastifyReply, { user }: SignedIn): string {
    return this.branding.render(reply, (language) =>
      confirmDeletionPage(toUser(user), this.origins.path('/account'), language),
    );
  }

  /** Sends a browser without a session to sign in, and explains anything else. */
  refuse(reply: FastifyReply, error: ApiError): void {
    const { request } = reply;
    const destination = this.origins.destination(this.wayBack(request));
    const login = `${this.origins.path('/login')}?return_to=${encodeURIComponent(destination)}`;
    if (error.code === 'invalid_token') return void reply.redirect(login, 303);
    const needsSignIn = ['insufficient_role', 'sign_in_again'].includes(error.code);
    const retry =
      /^\/(account|console)/.test(request.routeOptions.url ?? '') && !needsSignIn ? destination : login;
    const next = error.code === 'not_found' ? this.home(request) : retry;
    void reply
      .status(error.status)
      .headers(error.headers(false))
      .send(this.branding.render(reply, (language) => errorPage(error.code, request.id, next, language)));
  }

  private home({ routeOptions }: FastifyRequest): string {
    if (routeOptions.config.ownOrigin && this.settings.adminRole) return this.origins.path('/console');
    return this.settings.brand.links.app ?? this.origins.path('/account');
  }

  /** Where the visitor was going. For one of the console's forms, the page that has it. */
  private wayBack({ body, url, method, routeOptions }: FastifyRequest): unknown {
    if (!routeOptions.config.ownOrigin) return isJsonObject(body) ? body.state : undefined;
    return this.origins.path(
      method === 'GET' ? url : (/^\/console(\/users\/[^/?]+|\/\w+)?/.exec(url)?.[0] ?? '/console'),
    );
  }
}
