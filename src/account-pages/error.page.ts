import type { ErrorCode } from '../platform/common/errors.js';
import { html } from '../platform/common/html.js';
import { icon } from '../http/pages/icons.js';
import type { Language, TextKey } from '../http/pages/language.js';
import type { Page } from '../http/pages/page.js';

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
  storage_unavailable: 'later',
  overloaded: 'later',
  internal_error: 'later',
};

export function errorPage(code: ErrorCode, requestId: string, nextUrl: string, { text }: Language): Page {
  const name = EXPLANATIONS[code] ?? 'other';
  const title = text(`error.${name}`);
  return {
    title,
    narrow: true,
    body: html`<section class="card">
      ${icon('warning')}
      <h1>${title}</h1>
      <p class="muted">${text(`error.${name}.advice`)}</p>
      <div class="actions">
        <a class="button primary" href="${nextUrl}"
          >${text(name === 'missing' || name === 'outdated' ? 'error.go_on' : 'error.retry')}</a
        >
      </div>
      <p class="muted small">
        ${text('error.for_support')} <code>${code}</code><br /><code dir="ltr">${requestId}</code>
      </p>
    </section>`,
  };
}
