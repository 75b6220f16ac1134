import type { AuditEvent } from '../events/audit/audit-entry.js';
import { type Html, html } from '../platform/common/html.js';
import { deviceLabel } from '../http/pages/device-label.js';
import { postButton } from '../http/pages/forms.js';
import { icon } from '../http/pages/icons.js';
import type { Language } from '../http/pages/language.js';
import type { Page } from '../http/pages/page.js';
import { avatar, localTimes, PICTURES, time } from '../http/pages/parts.js';
import type { SessionSummary } from '../sessions/session.js';
import { PROVIDER_NAMES } from '../providers/verified-identity.js';
import type { UserAccount } from '../users/account.js';
import { toUser, type UserView } from '../users/user-views.js';
import { recentActivity, type ShownActivity } from './activity.js';
import { identitiesSection, type IdentitiesView } from './identities.page.js';

export const ACCOUNT_NOTICES = ['linked', 'unlinked'] as const;

export interface AccountView extends IdentitiesView {
  sessions: SessionSummary[];
  events: AuditEvent[];
  notice: (typeof ACCOUNT_NOTICES)[number] | undefined;
}

function whenAndWhere(when: Html, ip: string | null): Html {
  return html`<p class="muted small facts">
    <span>${when}</span> ${ip && html`<span dir="ltr">${ip}</span>`}
  </p>`;
}

function profile(user: UserView, { text }: Language): Html {
  const name = user.name ?? user.email ?? text('account.title');
  return html`<section class="card row profile">
    ${avatar(name, user.picture)}
    <div>
      <h1><bdi>${name}</bdi></h1>
      ${user.name && user.email && html`<p class="muted"><bdi>${user.email}</bdi></p>`}
      ${user.roles.length > 0 && html`<p class="badges">${user.roles.map((role) => html`<span class="badge" dir="ltr">${role}</span> `)}</p>`}
    </div>
  </section>`;
}

function device(session: SessionSummary, { user, path }: AccountView, language: Language): Html {
  const { text } = language;
  const { name, icon: kind } = deviceLabel(session, language) ?? {
    name: text('device.unknown'),
    icon: 'app',
  };
  // A browser's label starts with a Latin name, but it must still follow the direction of the page's language.
  const direction = kind === 'app' ? 'auto' : language.direction;
  return html`<li class="row device">
    ${icon(kind)}
    <div>
      <p>
        <bdi dir="${direction}">${name}</bdi>
        ${session.current && html`<span class="badge">${text('device.this')}</span>`}
      </p>
      ${whenAndWhere(language.markup('device.active', { time: time(session.last_used_at) }), session.ip)}
    </div>
    ${!session.current && postButton(user.id, `${path}/sessions/${session.id}/sign-out`, text('account.sign_out'), text('device.sign_out', { device: name }))}
  </li>`;
}

function activity(
  { key, device = '', provider = '', alarming, event }: ShownActivity,
  { text }: Language,
): Html {
  return html`<li class="${alarming ? 'alarming' : ''}">
    <p>${text(key, { device, provider })}</p>
    ${whenAndWhere(time(event.occurred_at), event.actor === 'user' ? event.ip : null)}
  </li>`;
}

function deletionLead({ identities: [first, second] }: UserAccount, { text }: Language): string {
  if (!first || second) return text('delete.lead_both');
  return text('delete.lead', { provider: PROVIDER_NAMES[first.provider] });
}

export function accountPage(view: AccountView, language: Language): Page {
  const { user, sessions, events, path, notice } = view;
  const { text } = language;
  const current = sessions.filter((session) => session.current);
  const others = sessions.filter((session) => !session.current);
  return {
    title: text('account.title'),
    allow: { img: [PICTURES] },
    headerAction: postButton(user.id, `${path}/sign-out`, text('account.sign_out')),
    body: html`
      ${notice && html`<p class="notice good" role="status">${text(`notice.${notice}`)}</p>`}
      ${profile(toUser(user), language)} ${identitiesSection(view, language)}
      <section class="card" aria-labelledby="devices">
        <h2 id="devices">${text('device.heading')}</h2>
        <p class="muted small">${text('device.lead')}</p>
        <ul>
          ${[...current, ...others].map((session) => device(session, view, language))}
        </ul>
        <div class="actions">
          ${postButton(user.id, `${path}/sign-out-everywhere`, text('account.sign_out_everywhere'))}
        </div>
      </section>
      <section class="card" aria-labelledby="activity">
        <h2 id="activity">${text('account.activity')}</h2>
        <ul class="timeline">
          ${recentActivity(events, language).map((it) => activity(it, language))}
        </ul>
      </section>
      <section class="card">
        <h2>${text('delete.heading')}</h2>
        <p class="muted small">${deletionLead(user, language)}</p>
        <div class="actions"><a class="button danger" href="${path}/delete">${text('delete.start')}</a></div>
      </section>
    `,
    scripts: localTimes,
  };
}
