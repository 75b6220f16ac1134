import { PROVIDER_NAMES } from '../providers/verified-identity.js';
import type { IdentityView } from '../users/identity-views.js';
import type { IdentityKey } from '../users/identity.entity.js';
import type { AdminUser } from '../users/user-views.js';
import { table } from './output.js';

// How the commands print a user.

/** The help text of a `<user>` argument. */
export const USER = 'an ID, an email, or a subject at Google or Apple';

export function userStatus(user: AdminUser): string {
  return (
    [
      user.disabled && 'disabled',
      ...user.identities.map(({ provider, blocked }) => blocked && `blocked by ${PROVIDER_NAMES[provider]}`),
      user.blocked_by_workspace && 'blocked by Workspace',
    ]
      .filter(Boolean)
      .join(', ') || 'active'
  );
}

function identityRows(identity: IdentityView): string[][] {
  const name = PROVIDER_NAMES[identity.provider];
  const until = identity.probation_until;
  const facts = [
    identity.email && `${identity.email}${identity.email_private ? " (Apple's relay)" : ''}`,
    identity.email_forwarding === false && 'mail is not forwarded',
    `linked ${identity.linked_at}`,
    until !== null && Date.parse(until) > Date.now() && `on probation until ${until}`,
    identity.blocked && `blocked by ${name}`,
  ];
  return [
    [`${name} sub`, identity.subject],
    ['', facts.filter(Boolean).join(', ')],
  ];
}

export function describeUser(user: AdminUser): string {
  return table([
    ['ID', user.id],
    ...user.identities.flatMap(identityRows),
    ['Email', user.email && `${user.email}${user.email_verified ? '' : ' (not verified)'}`],
    ['Name', user.name],
    ['Domain', user.hosted_domain],
    ['Status', userStatus(user)],
    ['Roles', user.roles.join(', ') || null],
    ...(user.group_roles.length > 0 ? [['By groups', user.group_roles.join(', ')]] : []),
    ...(Object.keys(user.claims).length > 0 ? [['Claims', JSON.stringify(user.claims)]] : []),
    ['Flags', user.flags.join(', ') || null],
    ['Cut-off', user.cutoff],
    ['Created', user.created_at],
  ]);
}

/** Quotes a subject for a shell, if it needs that. An earlier release could import any printable text as a subject. */
const quoted = (text: string): string =>
  /^\w[\w.-]*$/.test(text) ? text : `-- '${text.replaceAll("'", "'\\''")}'`;

/** The lines that say which identities stay banned, and how to lift each ban. */
export function banAdvice(bans: IdentityKey[]): string[] {
  if (bans.length === 0) return [];
  return [
    'The ban stays, so they cannot sign up again. To lift it, run:',
    ...bans.map(({ provider, subject }) => `  tokensignin users unban ${provider} ${quoted(subject)}`),
  ];
}
