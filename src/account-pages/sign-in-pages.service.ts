import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { OriginsService } from '../http/access/origins.service.js';
import { FlowsService } from '../http/flows/flows.service.js';
import { BrandingService } from '../http/pages/branding.service.js';
import type { Language } from '../http/pages/language.js';
import type { Page } from '../http/pages/page.js';
import type { JsonObject } from '../platform/common/json.js';
import { Settings } from '../platform/config/settings.js';
import { GOOGLE_URLS, GoogleHttpService } from '../providers/google/google-http.service.js';
import type { Provider } from '../providers/verified-identity.js';
import { NoncesService } from '../sessions/nonces.service.js';
import { type IdentitiesView, linkPage } from './identities.page.js';
import { LOGIN_NOTICES, loginPage } from './login.page.js';
import type { AppleButton, GoogleButton } from './provider-buttons.js';

/** Renders the two pages that have the providers' buttons: signing in, and linking. */
@Injectable()
export class SignInPagesService {
  constructor(
    private readonly settings: Settings,
    private readonly branding: BrandingService,
    private readonly origins: OriginsService,
    private readonly nonces: NoncesService,
    private readonly google: GoogleHttpService,
    private readonly flows: FlowsService,
  ) {}

  login(reply: FastifyReply, query: JsonObject): string {
    const destination = this.origins.destination(query.return_to);
    const notice = LOGIN_NOTICES.find((name) => name === query.notice);
    // The button of the provider that is about to be linked is hidden, because it would create a second user.
    const linking = this.linkedAt(destination);
    const google = this.googleButton({
      nonce: this.nonces.issue(),
      loginUri: `${this.settings.issuer}/v1/auth/google/web`,
      state: destination,
      oneTap: !notice && !linking,
    });
    const apple = this.appleButton(`${this.origins.loginPath(destination)}&provider=apple`);
    const login = {
      appName: this.settings.browser.appName,
      google: linking === 'google' ? undefined : google,
      apple: this.flows.offersApple && linking !== 'apple' ? apple : undefined,
      isForLinking: linking !== undefined,
      notice,
    };
    return this.render(reply, (language) => loginPage(login, language));
  }

  link(reply: FastifyReply, view: IdentitiesView, provider: Provider): string {
    const start = { purpose: 'link', userId: view.user.id } as const;
    const atGoogle = { loginUri: this.flows.returnUrl, oneTap: false };
    const buttons =
      provider === 'apple'
        ? { apple: this.appleButton(this.flows.startAtApple(reply, start)) }
        : { google: this.googleButton({ ...atGoogle, ...this.flows.start(reply, { ...start, provider }) }) };
    return this.render(reply, (language) => linkPage(view, buttons, language));
  }

  /** Returns the provider, if `destination` is the page that links one. */
  private linkedAt(destination: string): Provider | undefined {
    return this.flows.linkable.find((provider) =>
      destination.startsWith(this.origins.path(`/account?link=${provider}&`)),
    );
  }

  private googleButton(use: Pick<GoogleButton, 'nonce' | 'loginUri' | 'state' | 'oneTap'>): GoogleButton {
    const { webClientId, hostedDomains } = this.settings.google;
    return {
      ...use,
      clientId: webClientId,
      allowedOrigins: this.settings.browser.allowedOrigins,
      scripts: this.google.resolve(GOOGLE_URLS.signInScripts),
      emulated: this.google.isEmulated,
      domainHint: hostedDomains.length > 1 ? '*' : hostedDomains[0],
    };
  }

  private appleButton(url: string): AppleButton {
    return { url, emulated: this.settings.apple?.emulatorUrl !== undefined };
  }

  private render(reply: FastifyReply, page: (language: Language) => Page): string {
    const markup = this.branding.render(reply, page);
    // Google asks for this where the page is plain HTTP, as on localhost.
    if (this.settings.issuer.startsWith('http:'))
      void reply.header('referrer-policy', 'no-referrer-when-downgrade');
    return markup;
  }
}
