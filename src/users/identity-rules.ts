import { DAY, isoTime, SECOND } from '../platform/common/clock.js';
import { ApiError } from '../platform/common/errors.js';
import { type Provider, PROVIDER_NAMES } from '../providers/verified-identity.js';
import { type AccountChange, plainChange } from './account-change.js';
import { losesAccess } from './account-status.js';
import type { Account, BareAccount, UserAccount } from './account.js';
import { hasUser, identityOf, NAME_COLUMNS, withEmail, withIdentities } from './account.js';
import { Identity } from './identity.entity.js';
import { User } from './user.entity.js';

// The rules by which an identity joins or leaves a user. Times are Unix milliseconds.

export const PROBATION = 30 * DAY;

/**
 * A hijacker could link an account of their own in order to stay. So a new link is on probation: the user cannot remove
 * the older identity, and a report about the older identity removes the link.
 */
export function linksOnProbation({ identities }: UserAccount, time: number): Identity[] {
  return identities.slice(1).filter((identity) => identity.probation_until > time);
}

/**
 * What remains of an identity that leaves its user: the blocks, the ban and a cut-off, but no personal data. The cut-off
 * keeps an earlier ID token from storing that data again.
 */
function detached(identity: Identity, from: UserAccount, now: number): Identity {
  const { provider, subject, flags, blocked, blocked_as_of, workspace_blocked, group_roles } = identity;
  const kept = { provider, subject, flags, blocked, blocked_as_of, workspace_blocked, group_roles };
  const cutoff = Math.max(identity.cutoff, Math.floor(now / SECOND));
  return Object.assign(new Identity(), kept, { cutoff, banned: from.disabled, removed_at: now });
}

/** A new user, whose first identity this is. */
export function newUser(identity: Identity, id: string, now: number): UserAccount {
  const user = Object.assign(new User(), { id, created_at: now });
  return withIdentities(user, [{ ...identity, user_id: id, linked_at: now }]);
}

export function deleteUser(user: UserAccount, now: number): AccountChange<BareAccount> {
  const identities = user.identities.map((identity) => detached(identity, user, now));
  return { ...plainChange(user, { id: null, identities }), endsSessions: true };
}

/** Removes identities without asking whether that is allowed. */
export function removeIdentities(
  user: UserAccount,
  leaving: Identity[],
  now: number,
): AccountChange<UserAccount> {
  const after = withIdentities(
    user,
    user.identities.filter((identity) => !leaving.includes(identity)),
  );
  const unlinked = leaving.map((identity) => detached(identity, user, now));
  return { before: user, after, unlinked, endsSessions: losesAccess(user, after) };
}

/** The clocks of replicas differ, and a new link must never count as the older one. */
const nextLinkTime = ({ identities }: UserAccount, now: number): number =>
  Math.max(now, ...identities.map((identity) => identity.linked_at + 1));

/** A user links `identity`, which they have just proved to be theirs. */
export function link(user: UserAccount, identity: Identity, now: number): AccountChange<UserAccount> {
  if (identity.user_id === user.id) return plainChange(user, user);
  if (identity.user_id !== null) throw new ApiError('identity_in_use');
  if (identityOf(user, identity.provider)) throw new ApiError('provider_already_linked');
  const times = { linked_at: nextLinkTime(user, now), probation_until: now + PROBATION };
  const linked = { ...identity, user_id: user.id, ...times };
  return plainChange(user, withIdentities(user, [...user.identities, linked]));
}

export function requireIdentity(user: UserAccount, provider: Provider): Identity {
  const identity = identityOf(user, provider);
  if (identity) return identity;
  throw new ApiError('not_found', `No ${PROVIDER_NAMES[provider]} account is linked to this user.`);
}

/** Why the user cannot remove this identity now, if they cannot. `enabled` are the providers that are switched on. */
export function unlinkRefusal(
  user: UserAccount,
  identity: Identity,
  enabled: readonly Provider[],
  now: number,
): ApiError | undefined {
  const isOtherWayIn = (it: Identity): boolean =>
    it !== identity && !it.blocked && enabled.includes(it.provider);
  if (!user.identities.some(isOtherWayIn)) return new ApiError('last_identity');
  const newer = linksOnProbation(user, now).find((it) => it.linked_at > identity.linked_at);
  if (!newer) return undefined;
  const name = PROVIDER_NAMES[newer.provider];
  return new ApiError(
    'link_on_probation',
    `${name} was linked recently, so the older account cannot be removed before ${isoTime(newer.probation_until)}. ` +
      'Wait until then, or ask an administrator.',
  );
}

/** A provider's report that one of its accounts may be in other hands. */
export interface Report {
  provider: Provider;
  /** When the provider issued the report. */
  time: number;
  /** Whether the provider says outright that the account was hijacked. */
  isHijacking: boolean;
}

/**
 * Removes the links on probation that a hijacker may have made. A hijacked account that is itself the new link goes too:
 * the hijacker may have linked it to a user of their own, into which its owner would then sign in.
 */
export function distrustLinks(account: Account, report: Report, now: number): AccountChange {
  const reported = identityOf(account, report.provider);
  if (!hasUser(account) || !reported) return plainChange(account, account);
  const suspects = linksOnProbation(account, report.time).filter((it) =>
    it === reported ? report.isHijacking : it.linked_at > reported.linked_at,
  );
  return suspects.length > 0 ? removeIdentities(account, suspects, now) : plainChange(account, account);
}

/** Until the new account signs in, the user keeps their name, and their email counts as not verified. */
function withDetailsOf(old: Identity | undefined, identity: Identity): Identity {
  if (!old || identity.email !== null) return identity;
  const copy = withEmail(identity, old.email, old.email === null ? null : false);
  for (const column of NAME_COLUMNS) copy[column] = old[column];
  return copy;
}

/**
 * An administrator gives the user `identity`, in place of any other of its provider. Links on probation go too, because
 * whoever has the lost account may have made them.
 */
export function replace(user: UserAccount, identity: Identity, now: number): AccountChange<UserAccount> {
  const old = identityOf(user, identity.provider);
  const leaving = user.identities.filter((it) => it === old || linksOnProbation(user, now).includes(it));
  const { after: rest, unlinked } = removeIdentities(user, leaving, now);
  const times = { linked_at: old?.linked_at ?? nextLinkTime(user, now), probation_until: 0 };
  const linked = { ...withDetailsOf(old, identity), user_id: user.id, ...times };
  const after = withIdentities(rest, [...rest.identities, linked]);
  return { before: user, after, unlinked, endsSessions: true };
}
