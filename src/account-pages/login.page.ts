import { browserFile } from '../platform/common/browser-files.js';
import { html } from '../platform/common/html.js';
import { NONCE_TTL } from '../sessions/nonces.service.js';
import type { Language } from '../http/pages/language.js';
import type { Page } from '../http/pages/page.js';

export const LOGIN_NOTICES = ['signed-out', 'signed-out-everywhere', 'deleted'] as const;
export type LoginNotice = (typeof LOGIN_NOTICES)[number];

export interface Login {
  appName: string;
  clientId: string;
  nonce: string;
  loginUri: string;
  destination: string;
  /** Origins that the form's redirect may lead to. */
  allowedOrigins: string[];
  /** Ends with a slash. */
  googleScripts: string;
  emulated: boolean;
  /** Limits Google's account chooser to the one allowed Workspace domain, or with `*` to any Workspace account. */
  domainHint: string | undefined;
  notice: LoginNotice | undefined;
}

export function loginPage(login: Login, { text, tag }: Language): Page {
  const google = login.googleScripts;
  return {
    title: text('login.title'),
    narrow: true,
    allow: {
      script: [`${google}client`],
      style: [`${google}style`],
      frame: [google],
      connect: [google],
      form: login.allowedOrigins,
    },
    body: html`
      ${login.notice && html`<p class="notice good" role="status">${text(`notice.${login.notice}`)}</p>`}
      <section class="card">
        <h1>${text('login.title')}</h1>
        <p class="muted">${text('login.lead', { app: login.appName })}</p>
        <div class="actions"><div id="google-button"></div></div>
        <form
          id="sign-in"
          method="post"
          action="${login.loginUri}"
          data-client-id="${login.clientId}"
          data-nonce="${login.nonce}"
          data-nonce-ttl="${NONCE_TTL}"
          data-hd="${login.domainHint}"
          data-one-tap="${String(!login.notice)}"
          hidden
        >
          <input type="hidden" name="credential" />
          <input type="hidden" name="g_csrf_token" />
          <input type="hidden" name="state" value="${login.destination}" />
        </form>
        <p id="blocked" class="notice bad" role="alert" hidden>${text('login.blocked')}</p>
        <noscript><p class="notice bad">${text('login.no_script')}</p></noscript>
        ${login.emulated && html`<p class="notice small">${text('login.emulated')}</p>`}
      </section>
    `,
    // Google's script copies its nonce to the style element that it adds, so its tag needs one too.
    scripts: (nonce) => html`
      <script nonce="${nonce}">
        ${browserFile('account-pages/browser/login.js')};
      </script>
      <script nonce="${nonce}" src="${google}client?hl=${tag}" async></script>
    `,
  };
}
