import type { AuditEvent } from '../../events/audit/audit-entry.js';
import { AUDIT_TYPES } from '../../events/audit/audit-types.js';
import { html } from '../../platform/common/html.js';
import { time } from '../../http/pages/parts.js';
import { PROVIDER_NAMES } from '../../providers/verified-identity.js';
import type { BanPage } from '../../users/identity-views.js';
import type { InvitationPage } from '../../users/invitation-views.js';
import type { AdminUser } from '../../users/user-views.js';
import type { Content, View } from './console-layout.service.js';
import * as parts from './parts.js';

const { badge, changeButton, changeForm, choice, field, nextLink, table } = parts;

interface Paged {
  next_cursor: string | null;
}

export function usersPage(view: View, found?: Paged & { users: AdminUser[] }): Content {
  return {
    title: 'Users',
    body: html`<h1>Users</h1>
      <form class="card fields" role="search" action="${view.root}/users">
        <div class="whole">
          ${field(view, 'q', 'Start of a name or email, or an ID or subject', 'search')}
        </div>
        ${field(view, 'role', 'Role')}
        ${choice(view, 'flagged', 'Flags', [
          ['', 'Any or none'],
          ['true', 'Flagged'],
          ['false', 'Not flagged'],
        ])}
        ${field(view, 'since', 'Joined from', 'date')} ${field(view, 'until', 'Joined until', 'date')}
        <button class="button primary">Search</button>
      </form>
      ${found && html`<section class="card">${parts.userTable(view, found.users, 'Nobody matches.')} ${nextLink(view, '/users', found.next_cursor)}</section>`}`,
  };
}

export function auditPage(view: View, found?: Paged & { events: AuditEvent[]; users: parts.Users }): Content {
  return {
    title: 'Audit log',
    body: html`<h1>Audit log</h1>
      <form class="card fields" role="search" action="${view.root}/audit">
        ${choice(view, 'type', 'What', [['', 'Anything'], ...AUDIT_TYPES.map((type): [string, string] => [type, type])])}
        ${field(view, 'user_id', 'User ID')} ${field(view, 'actor', 'By (an ID, admin, cli…)')}
        ${field(view, 'since', 'From', 'date')} ${field(view, 'until', 'Until', 'date')}
        <button class="button primary">Filter</button>
      </form>
      ${found && html`<section class="card">${parts.eventTable(view, found.events, found.users, { withUser: true })} ${nextLink(view, '/audit', found.next_cursor)}</section>`}`,
  };
}

export function bansPage(view: View, { bans, next_cursor: next }: BanPage): Content {
  const rows = bans.map(({ provider, subject, since }) => [
    PROVIDER_NAMES[provider],
    html`<code>${subject}</code>`,
    since ? time(since) : 'Unknown',
    changeForm(
      view,
      `/bans/${provider}/${encodeURIComponent(subject)}/lift`,
      html`<button class="button" aria-label="Lift the ban on ${subject}">Lift</button>`,
      since,
    ),
  ]);
  return {
    title: 'Bans',
    body: html`<h1>Bans</h1>
      <section class="card">
        <p class="muted small">
          When a disabled user is deleted or loses an identity, that account stays banned. Lifting the ban
          lets the person sign up as a new user. Names and emails are erased, so compare the time with the
          <a href="${view.root}/audit?type=user.deleted">deletions in the audit log</a>. A disabled user who
          still exists is not listed here: enable them on their own page.
        </p>
        ${table(['Provider', 'Subject', 'Since', 'Action'], rows, 'No ban remains from a deleted user.')}
        ${nextLink({ ...view, fields: {} }, '/bans', next)}
      </section>`,
  };
}

export function invitationsPage(view: View, { invitations, next_cursor: next }: InvitationPage): Content {
  const rows = invitations.map(
    ({ id, email, roles, claims, any_verified: anyVerified, expires_at: expiry }) => [
      html`<bdi>${email}</bdi> ${anyVerified && html`<p class="muted small">Any verified address</p>`}`,
      [
        roles.map((role) => badge(role)),
        Object.keys(claims).length > 0 && html`<p class="small"><code>${JSON.stringify(claims)}</code></p>`,
      ],
      expiry ? time(expiry) : 'Never',
      changeButton(view, `/invitations/${id}/withdraw`, 'Withdraw', `Withdraw ${email}`),
    ],
  );
  const controls = html`<div class="whole">${field(view, 'email', 'Email')}</div>
    ${field(view, 'roles', 'Roles, with commas between')} ${field(view, 'claims', 'Claims, as JSON')}
    ${field(view, 'last_day', 'Last day (else in 30 days)', 'date')}
    <label class="whole check small">
      <input
        type="checkbox"
        name="any_verified"
        value="true"
        ${view.fields.any_verified === 'true' && html`checked`}
      />
      Also match an address outside Gmail, Workspace and iCloud, which was verified once and may have a new
      owner
    </label>
    <button class="button primary">Invite</button>`;
  return {
    title: 'Invitations',
    body: html`<h1>Invitations</h1>
      <section class="card">
        <h2>Invite someone</h2>
        <p class="muted small">
          The roles and claims are in their first token. If they are already a user, change that user instead.
        </p>
        ${changeForm(view, '/invitations', controls, null)}
      </section>
      <section class="card">
        <h2>Open invitations</h2>
        ${table(['Email', 'Roles and claims', 'Expires', 'Action'], rows, 'There are none.')}
        ${nextLink({ ...view, fields: {} }, '/invitations', next)}
      </section>`,
  };
}
