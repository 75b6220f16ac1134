import { type ApiError, type ErrorCode, ERRORS } from '../platform/common/errors.js';
import { html } from '../platform/common/html.js';
import { icon } from '../http/pages/icons.js';
import type { Language, TextKey } from '../http/pages/language.js';
import type { Page } from '../http/pages/page.js';
import { type Provider, PROVIDER_NAMES } from '../providers/verified-identity.js';

type Explanation<Key = TextKey> = Key extends `error.${infer Name}.advice` ? Name : never;

/** The text that a visitor sees for each error. The API's own descriptions are written for developers. */
const EXPLANATIONS: Partial<Record<ErrorCode, Explanation>> = {
  domain_not_allowed: 'domain',
  not_invited: 'uninvited',
  account_disabled: 'disabled',
  id_token_revoked: 'revoked',
  insufficient_role: 'role',
  sign_in_again: 'stale',
  stale_page: 'outdated',
  not_found: 'missing',
  id_token_expired: 'expired',
  invalid_nonce: 'expired',
  csrf_failed: 'csrf',
  wrong_audience: 'setup',
  rate_limited: 'limit',
  google_unavailable: 'google',
  apple_unavailable: 'google',
  sign_up_refused: 'refused',
  sign_up_unavailable: 'later',
  identity_in_use: 'taken',
  provider_already_linked: 'identities',
  last_identity: 'identities',
  link_on_probation: 'identities',
  storage_unavailable: 'later',
  overloaded: 'later',
  internal_error: 'later',
};

/** After these, the same request would fail again, so the button says "Continue" and not "Try again". */
const FINAL: Explanation[] = ['missing', 'outdated', 'identities', 'taken'];

export interface Failure {
  error: ApiError;
  /** The provider that the visitor was using. */
  provider: Provider;
  requestId: string;
  nextUrl: string;
}

export function errorPage({ error, provider, requestId, nextUrl }: Failure, { text }: Language): Page {
  const { code, message } = error;
  const values = { provider: PROVIDER_NAMES[provider] };
  const appMessage = code === 'sign_up_refused' && message !== ERRORS[code][1] && message;
  const name = EXPLANATIONS[code] ?? 'other';
  const title = text(`error.${name}`, values);
  return {
    title,
    narrow: true,
    body: html`<section class="card">
      ${icon('warning')}
      <h1>${title}</h1>
      <p class="muted">${text(`error.${name}.advice`, values)}</p>
      ${appMessage && html`<p class="notice" dir="auto">${appMessage}</p>`}
      <div class="actions">
        <a class="button primary" href="${nextUrl}"
          >${text(FINAL.includes(name) ? 'error.go_on' : 'error.retry')}</a
        >
      </div>
      <p class="muted small">
        ${text('error.for_support')} <code>${code}</code><br /><code dir="ltr">${requestId}</code>
      </p>
    </section>`,
  };
}
