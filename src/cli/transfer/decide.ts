import { isoTime, SECOND } from '../../platform/common/clock.js';
import { PROVIDER_NAMES } from '../../providers/verified-identity.js';
import { hasUser, identityOf, type UserAccount } from '../../users/account.js';
import type { Decision, Found, Match, Rule, RuleOptions } from './decision.js';
import type { Incoming } from './incoming.js';
import { nameOf } from './line-identity.js';
import { mergeStatus, mergeUser } from './merge.js';
import { quote } from './problems.js';

// Which stored user a line is about, and whether it may be applied at all. `merge.ts` then works out the change.

const refused = (message: string): Decision => ({ outcome: 'refused', message });

/** Whether the line shows that it was written after `time`. A time in the future shows nothing. */
function isFromAfter({ given }: Match, line: Incoming, time: number, now: number): boolean {
  const linkedAt = given.linkedAt ?? line.columns.created_at ?? 0;
  return (given.removedAt ?? 0) >= time || (linkedAt > time && linkedAt <= now);
}

/** Why the line would bring back an identity that has left its user, if it would. */
function removalNote(match: Match, line: Incoming, options: RuleOptions, now: number): string | undefined {
  const { stored } = match;
  if (!stored || stored.user_id === line.id) return undefined;
  const isLater = isFromAfter(match, line, stored.removed_at, now);
  // After a restore, a later user shows that an administrator had lifted the ban.
  if (stored.banned && !(options.afterRestore && isLater))
    return `Skipped: ${nameOf(stored)} is banned. To import this user, lift the ban first, and add --bring-back.`;
  if (isLater || options.bringBack) return undefined;
  return (
    `Skipped: ${nameOf(stored)} was removed from its user at ${isoTime(stored.removed_at)}, and this line may be older. ` +
    'To import it anyway, add --bring-back.'
  );
}

/** Whether the line shows that the identity has left the stored user who holds it. */
function hasLeft(match: Match, line: Incoming, now: number): boolean {
  const { given, stored, owner } = match;
  if (!stored || !hasUser(owner) || (line.hasUser && (line.id ?? owner.id) === owner.id)) return false;
  return (
    (given.cutoff > 0 && given.cutoff >= Math.floor(stored.linked_at / SECOND)) ||
    isFromAfter(match, line, Math.max(stored.linked_at, 1), now)
  );
}

/** That user was either deleted since the backup, or has a line of their own that releases the identity. */
function conflictAfterRestore({ matches }: Found, line: Incoming, now: number): Decision | undefined {
  const match = matches.find((it) => hasLeft(it, line, now));
  if (!match || !hasUser(match.owner)) return undefined;
  const { owner, given } = match;
  if (line.deletedUsers?.includes(owner.id)) return { outcome: 'deletes', user: owner };
  const message =
    `${nameOf(given)} still belongs to the user ${owner.id}. Correct any other refused lines, and import the file again. ` +
    'If there are none, remove that identity from that user first.';
  return { outcome: 'waits', holder: owner.id, message };
}

/** Why the line cannot be applied to `user`, if it cannot. */
function mismatch(
  { matches }: Found,
  user: UserAccount,
  line: Incoming,
  replaces: boolean,
): string | undefined {
  const foreign = matches.find(({ owner }) => hasUser(owner) && owner.id !== user.id);
  if (foreign) {
    return (
      `${nameOf(foreign.given)} belongs to the user ${foreign.owner?.id ?? ''}, but the rest of the line to the user ${user.id}. ` +
      'Two users are never merged. Correct the line, or delete one of them first.'
    );
  }
  if (replaces) return undefined;
  // Two sources may use the same ID for different people, so an ID alone does not give anyone a way in.
  if (!matches.some(({ owner }) => owner?.id === user.id))
    return `id ${quote(line.id)} belongs to ${user.identities.map(nameOf).join(' and ')}. Correct the sub, or give another id.`;
  for (const { given } of matches) {
    const held = identityOf(user, given.provider);
    if (held && held.subject !== given.subject) {
      return (
        `The user ${user.id} already has ${nameOf(held)}, and can have only one ${PROVIDER_NAMES[given.provider]} account. ` +
        'Correct the line, or replace that identity first.'
      );
    }
  }
  return undefined;
}

function decideUser(line: Incoming, found: Found, options: RuleOptions, now: number): Decision {
  const owned = found.matches.find(({ owner }) => hasUser(owner));
  const owner = hasUser(owned?.owner) ? owned.owner : undefined;
  const isTwoUsers = found.matches.some((it) => hasUser(it.owner) && it.owner !== owner);
  if (owned && owner && !isTwoUsers && (line.id ?? owner.id) !== owner.id) {
    return refused(
      `${nameOf(owned.given)} is already the user ${owner.id}, and an ID never changes. ` +
        'Leave the id out to update that user, or delete the user first. After a restore, add --after-restore.',
    );
  }
  const user = owner ?? found.idHolder;
  const replaces = options.afterRestore === true && line.listsAllIdentities && line.id !== undefined;
  const problem = user && mismatch(found, user, line, replaces);
  return problem ? refused(problem) : mergeUser(user, found.matches, line, { ...options, replaces }, now);
}

export function ruleFor(options: RuleOptions): Rule {
  return (line, found, now) => {
    const note = line.hasUser && found.matches.map((it) => removalNote(it, line, options, now)).find(Boolean);
    if (note) return { outcome: 'skipped', message: note };
    const conflict = options.afterRestore && conflictAfterRestore(found, line, now);
    if (conflict) return conflict;
    return line.hasUser
      ? decideUser(line, found, options, now)
      : mergeStatus(found.matches[0] as Match, line, options, now);
  };
}
