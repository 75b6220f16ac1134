import { isoTime, SECOND } from '../../platform/common/clock.js';
import { PROVIDERS } from '../../providers/verified-identity.js';
import { type Account, flagsOf, hasUser, identityOf } from '../../users/account.js';
import type { Identity } from '../../users/identity.entity.js';
import { toCell } from './cells.js';
import { type Field, FIELDS, IDENTITY_FIELDS } from './fields.js';
import { DETAILS } from './line-identity.js';
import { isDoubtful } from './sub.js';

type Value = string | boolean | string[] | object | null;
type Exported = Partial<Record<Field, Value>>;

/** Every field, so that each line has them all, in the same order. */
const BLANK: Exported = Object.fromEntries(FIELDS.map((field) => [field, null]));

const timeOrNull = (time = 0): string | null => (time === 0 ? null : isoTime(time));

/** With one identity, the user's own fields already say all that there is, except about Apple's relay. */
function detailsOf(identity: Identity, isOnlyOne: boolean): object | null {
  if (!isOnlyOne) return Object.fromEntries(DETAILS.map((name) => [name, identity[name]]));
  const { email_private, email_forwarding } = identity;
  return (email_private ?? email_forwarding) === null ? null : { email_private, email_forwarding };
}

function toExported(account: Account): Exported {
  const user = hasUser(account) ? account : undefined;
  const line: Exported = {
    ...BLANK,
    id: account.id,
    email: user?.email ?? null,
    email_verified: user?.email_verified ?? null,
    name: user?.name ?? null,
    given_name: user?.given_name ?? null,
    family_name: user?.family_name ?? null,
    picture: user?.picture ?? null,
    locale: user?.locale ?? null,
    hosted_domain: identityOf(account, 'google')?.hosted_domain ?? null,
    roles: user?.roles ?? [],
    profile: user?.profile ?? {},
    created_at: user ? isoTime(user.created_at) : null,
    flags: flagsOf(account),
    disabled: user?.disabled ?? account.identities.some((it) => it.banned),
    has_user: user !== undefined,
    claims: user?.claims ?? {},
    restricted_at: timeOrNull(user?.restricted_at),
  };
  for (const provider of PROVIDERS) {
    const [fields, identity] = [IDENTITY_FIELDS[provider], identityOf(account, provider)];
    line[fields.blocked] = identity?.blocked ?? false;
    if (!identity) continue;
    line[fields.sub] = identity.subject;
    line[fields.blockedAsOf] = timeOrNull(identity.blocked_as_of * SECOND);
    line[fields.cutoff] = timeOrNull(identity.cutoff * SECOND);
    line[fields.removedAt] = timeOrNull(identity.removed_at);
    if (!user) continue;
    line[fields.linkedAt] = isoTime(identity.linked_at);
    line[fields.probationUntil] = timeOrNull(identity.probation_until);
    line[fields.details] = detailsOf(identity, user.identities.length === 1);
  }
  return line;
}

export function jsonLine(account: Account): string {
  const line = toExported(account);
  for (const identity of account.identities.filter(isDoubtful))
    line[IDENTITY_FIELDS[identity.provider].exact] = true;
  return `${JSON.stringify(line)}\n`;
}

export function csvCells(account: Account): string[] {
  const line = toExported(account);
  return FIELDS.map((field) => {
    const value = line[field] ?? null;
    if (value === null) return '';
    if (typeof value === 'boolean') return String(value);
    if (typeof value === 'string') return toCell(value, field === 'google_sub' || field === 'apple_sub');
    return toCell(Array.isArray(value) ? value.join(' ') : JSON.stringify(value));
  });
}
