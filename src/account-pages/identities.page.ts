import { PAGE_USER } from '../http/access/page-user.js';
import { hiddenField, postForm } from '../http/pages/forms.js';
import { icon } from '../http/pages/icons.js';
import type { Language } from '../http/pages/language.js';
import type { Page } from '../http/pages/page.js';
import { time } from '../http/pages/parts.js';
import { isoTime } from '../platform/common/clock.js';
import { type Html, html, type HtmlValue } from '../platform/common/html.js';
import { type Provider, PROVIDER_NAMES } from '../providers/verified-identity.js';
import { identityOf, type UserAccount } from '../users/account.js';
import { linksOnProbation, unlinkRefusal } from '../users/identity-rules.js';
import type { Identity } from '../users/identity.entity.js';
import { type Buttons, googleResources, providerButtons } from './provider-buttons.js';

export interface IdentitiesView {
  user: UserAccount;
  /** The providers that are switched on. */
  enabled: readonly Provider[];
  /** The providers that can be linked in a browser. */
  linkable: readonly Provider[];
  now: number;
  /** The account page's own path, as the browser sees it. */
  path: string;
}

/** The page that links a provider. It names the user, because they may have to sign in again on the way. */
export const linkPath = (accountPath: string, provider: Provider, userId: string): string =>
  `${accountPath}?link=${provider}&${PAGE_USER}=${encodeURIComponent(userId)}`;

function row(provider: Provider, notes: HtmlValue[], action: HtmlValue): Html {
  return html`<li class="row identity">
    ${icon('key')}
    <div>
      <p>${PROVIDER_NAMES[provider]}</p>
      ${notes.map((note) => note && html`<p class="muted small">${note}</p>`)}
    </div>
    ${action}
  </li>`;
}

function linkedRow(
  identity: Identity,
  { user, enabled, now, path }: IdentitiesView,
  language: Language,
): Html {
  const { text } = language;
  const provider = PROVIDER_NAMES[identity.provider];
  const refusal = unlinkRefusal(user, identity, enabled, now)?.code;
  const [newLink] = linksOnProbation(user, now);
  const until = { time: time(isoTime(newLink?.probation_until ?? now)) };
  const notes = [
    identity.email && html`<bdi>${identity.email}</bdi>`,
    identity.blocked && text('identity.blocked', { provider }),
    identity === newLink && language.markup('identity.probation', until),
    refusal === 'link_on_probation' && language.markup('identity.protected', until),
    refusal === 'last_identity' && text('identity.only'),
  ];
  const controls = html`${hiddenField('unlink', identity.provider)}
    ${hiddenField('subject', identity.subject)}
    <button class="button">${text('identity.unlink', { provider })}</button>`;
  return row(identity.provider, notes, !refusal && postForm(user.id, path, controls));
}

function unlinkedRow(provider: Provider, { user, path }: IdentitiesView, { text }: Language): Html {
  const label = text('identity.link', { provider: PROVIDER_NAMES[provider] });
  return row(
    provider,
    [text('identity.none')],
    html`<a class="button" href="${linkPath(path, provider, user.id)}">${label}</a>`,
  );
}

/** It is left out where Google is the only provider that there is. */
export function identitiesSection(view: IdentitiesView, language: Language): HtmlValue {
  const { user, linkable } = view;
  const missing = linkable.filter((provider) => !identityOf(user, provider));
  if (missing.length === 0 && !identityOf(user, 'apple')) return undefined;
  return html`<section class="card" aria-labelledby="identities">
    <h2 id="identities">${language.text('identity.heading')}</h2>
    <ul>
      ${user.identities.map((identity) => linkedRow(identity, view, language))}
      ${missing.map((provider) => unlinkedRow(provider, view, language))}
    </ul>
  </section>`;
}

export function linkPage({ user, path }: IdentitiesView, buttons: Buttons, language: Language): Page {
  const { text } = language;
  const title = text('identity.link', { provider: PROVIDER_NAMES[buttons.apple ? 'apple' : 'google'] });
  return {
    title,
    narrow: true,
    body: html`<section class="card">
      <h1>${title}</h1>
      ${user.email && html`<p><bdi>${user.email}</bdi></p>`}
      <p class="muted">${text('identity.link_lead')}</p>
      ${providerButtons(buttons, language)}
      <div class="actions"><a class="button" href="${path}">${text('identity.cancel')}</a></div>
    </section>`,
    ...googleResources(buttons, language),
  };
}
