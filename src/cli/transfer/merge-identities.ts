import { identityOf, type UserAccount, withEmail, withIdentities } from '../../users/account.js';
import { Identity } from '../../users/identity.entity.js';
import { User } from '../../users/user.entity.js';
import type { Match } from './decision.js';
import type { Incoming } from './incoming.js';
import type { Details } from './line-identity.js';

/** The fields in each group always come from one identity. */
const GROUPS = [
  ['email', 'email_verified'],
  ['name', 'given_name', 'family_name'],
  ['picture'],
  ['locale'],
] as const;

function withDetails(stored: Identity, details: Details): Identity {
  const { email = stored.email } = details;
  // The provider verified the stored address, and not any other.
  const { email_verified: verified = email === stored.email ? stored.email_verified : null } = details;
  return withEmail({ ...stored, ...details }, email, verified);
}

/** A user's email and names are copied from their identities. This changes the identities until they give `details`. */
function withUserDetails(identities: Identity[], details: Details): Identity[] {
  if (identities.length === 1) return identities.map((identity) => withDetails(identity, details));
  const result = identities.toSorted((a, b) => a.linked_at - b.linked_at);
  for (const group of GROUPS) {
    const given = group.filter((name) => details[name] !== undefined);
    for (const [index, identity] of result.entries()) {
      const shown = withIdentities(new User(), result);
      if (given.every((name) => shown[name] === details[name])) break;
      result[index] = withDetails(identity, Object.fromEntries(given.map((name) => [name, details[name]])));
    }
  }
  return result;
}

/**
 * The line's identities as `user` will have them, without their blocks and cut-offs. With `replaces`, the line decides
 * which identity is the older one. Otherwise an identity that joins a stored user is the newer one.
 */
export function lineIdentities(
  user: UserAccount,
  matches: Match[],
  line: Incoming,
  replaces: boolean,
  now: number,
): Identity[] {
  const isNewUser = user.identities.length === 0;
  const taken = replaces ? [] : user.identities.map((it) => it.linked_at);
  const identities = matches.map(({ given, stored: found }) => {
    const stored =
      found ?? Object.assign(new Identity(), { provider: given.provider, subject: given.subject });
    const identity = withDetails(stored, given.details);
    const isLinked = identityOf(user, given.provider)?.subject === given.subject;
    if (!isLinked || (replaces && given.linkedAt !== undefined)) {
      const time = given.linkedAt ?? (isNewUser ? user.created_at : now);
      const earliest = isNewUser || replaces ? 0 : Math.max(...taken) + 1;
      // Two identities never have the same time, because one of them must be the older.
      identity.linked_at = Math.max(taken.includes(time) ? time + 1 : time, earliest);
      identity.probation_until = given.probationUntil;
    }
    taken.push(identity.linked_at);
    identity.user_id = user.id;
    identity.banned = false;
    identity.removed_at = Math.max(stored.removed_at, given.removedAt ?? 0);
    if (given.provider === 'google' && line.hostedDomain !== undefined)
      identity.hosted_domain = line.hostedDomain;
    return identity;
  });
  return withUserDetails(identities, line.details);
}
