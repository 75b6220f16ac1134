import { SECOND } from '../../platform/common/clock.js';
import { newId } from '../../platform/common/random.js';
import { Account, changedColumns, emailKey, hasUser, type UserAccount } from '../../users/account.entity.js';
import { claimsLost } from '../../users/claims.js';
import { changeStatus, type AccountChange, missingFrom, withoutUser } from '../../users/account-status.js';
import type { Incoming } from './incoming.js';
import { quote } from './problems.js';

export interface Change extends AccountChange {
  outcome: 'created' | 'updated' | 'unchanged';
  /** The columns that differ from a stored account's. */
  changed: (keyof Account)[];
  /** The stored user, whom the line shows to have been deleted since the backup. */
  deletes?: UserAccount;
  warnings: string[];
}

export type Decision = Change | { outcome: 'refused'; message: string };

function merge(stored: Account, line: Incoming, now: number): AccountChange {
  const { roles, claims, flags, disabled, ...fields } = line.columns;
  const decided = changeStatus(stored, {
    ...(line.hasUser && { roles, claims, disabled }),
    flags: flags && { given: flags, replacing: line.hasUser ? 'ours' : 'none' },
    block: line.block && { ...line.block, inOrder: false },
    cutoff: line.cutoff,
  });
  const account = Object.assign(decided.after, line.hasUser && fields, { google_sub: line.sub });
  if (line.hasUser) {
    account.user_id ??= line.id ?? newId();
    account.created_at ??= now;
  }
  if (account.email !== stored.email) {
    account.email_key = emailKey(account.email);
    // Google vouched for the stored address, not for this one.
    account.email_verified = fields.email_verified ?? null;
  }
  return decided;
}

/** Every way in which a known account ends up less restricted, or a block is not as the line says. */
function warningsFor(stored: Account, account: Account, { block }: Incoming): string[] {
  const gained = stored.user_id === null ? [] : missingFrom(stored.roles, account.roles);
  const given = stored.user_id === null ? [] : claimsLost(account.claims, stored.claims);
  const cleared = missingFrom(account.flags, stored.flags);
  return [
    stored.disabled && !account.disabled && 'was disabled, and is enabled again',
    stored.blocked && !account.blocked && "is no longer blocked: the line has Google's later word",
    gained.length > 0 && `gains roles: ${gained.join(', ')}`,
    given.length > 0 && `gets claims: ${given.join(', ')}`,
    cleared.length > 0 && `loses flags: ${cleared.join(', ')}`,
    block !== undefined &&
      block.blocked !== account.blocked &&
      `stays ${account.blocked ? 'blocked' : 'unblocked'}: blocked_as_of is not later than the stored one`,
  ]
    .filter((warning) => warning !== false)
    .map((warning) => `Account ${quote(account.google_sub)} ${warning}.`);
}

/** Whether a line that has another user, or none, is from after the stored one was made. */
function wasDeleted(stored: Account, line: Incoming): stored is UserAccount {
  if (!hasUser(stored) || (line.hasUser && (line.id ?? stored.user_id) === stored.user_id)) return false;
  return (
    line.cutoff >= Math.floor(stored.created_at / SECOND) ||
    (line.columns.created_at ?? 0) > stored.created_at
  );
}

/** Like `decide`, for a line from the database that a restored backup has replaced. */
export function decideAfterRestore(...given: Parameters<typeof decide>): Decision {
  const [incoming, stored, idHolder, now] = given;
  if (!stored || !wasDeleted(stored, incoming)) return decide(...given);
  const decision = decide(incoming, withoutUser(stored, 0), idHolder, now);
  if (decision.outcome === 'refused') return decision;
  const warning = `The user ${stored.user_id} was deleted after the backup, and is deleted again.`;
  return { ...decision, outcome: 'updated', deletes: stored, warnings: [warning, ...decision.warnings] };
}

/** What a line does to the `stored` account of its sub. `idHolder` is the sub that has the line's ID now. */
export function decide(
  incoming: Incoming,
  stored: Account | undefined,
  idHolder: string | undefined,
  now: number,
): Decision {
  const { sub, id } = incoming;
  if (id !== undefined && stored?.user_id && stored.user_id !== id) {
    const message =
      `google_sub ${quote(sub)} is already the user ${stored.user_id}, and an ID never changes. ` +
      'Leave the id out to update that user, or delete the user first. After a restore, add --after-restore.';
    return { outcome: 'refused', message };
  }
  if (idHolder !== undefined && idHolder !== sub) {
    const message = `id ${quote(id)} belongs to google_sub ${quote(idHolder)}. Correct the sub, or give another id.`;
    return { outcome: 'refused', message };
  }
  const decided = merge(stored ?? new Account(), incoming, now);
  if (!stored) return { ...decided, outcome: 'created', changed: [], warnings: [] };
  const changed = changedColumns(stored, decided.after).filter((column) => column !== 'email_key');
  const outcome = changed.length > 0 ? 'updated' : 'unchanged';
  return { ...decided, outcome, changed, warnings: warningsFor(stored, decided.after, incoming) };
}
