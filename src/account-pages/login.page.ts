import type { Language } from '../http/pages/language.js';
import type { Page } from '../http/pages/page.js';
import { html } from '../platform/common/html.js';
import { type Buttons, googleResources, providerButtons } from './provider-buttons.js';

export const LOGIN_NOTICES = [
  'before-deletion',
  'signed-out',
  'signed-out-everywhere',
  'deleted',
  'unlinked',
] as const;
export type LoginNotice = (typeof LOGIN_NOTICES)[number];

export interface Login extends Buttons {
  appName: string;
  /** Whether the user is signing in again in order to link another account. */
  isForLinking: boolean;
  notice: LoginNotice | undefined;
}

export function loginPage(login: Login, language: Language): Page {
  const { text } = language;
  const lead = login.isForLinking ? 'login.lead_linking' : login.apple ? 'login.lead_both' : 'login.lead';
  return {
    title: text('login.title'),
    narrow: true,
    body: html`
      ${login.notice && html`<p class="notice good" role="status">${text(`notice.${login.notice}`)}</p>`}
      <section class="card">
        <h1>${text('login.title')}</h1>
        <p class="muted">${text(lead, { app: login.appName })}</p>
        ${providerButtons(login, language)}
      </section>
    `,
    ...googleResources(login, language),
  };
}
