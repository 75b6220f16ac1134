import { SECOND } from '../../platform/common/clock.js';
import { newId } from '../../platform/common/random.js';
import { type AccountChange, changedColumns, combine, plainChange } from '../../users/account-change.js';
import { changeStatus } from '../../users/account-status.js';
import { type Account, bareAccount, flagsOf, hasUser, identityOf, missingFrom } from '../../users/account.js';
import { type UserAccount, withEmail, withIdentity } from '../../users/account.js';
import { claimsChanged } from '../../users/claims.js';
import { deleteUser, newUser } from '../../users/identity-rules.js';
import type { Identity } from '../../users/identity.entity.js';
import type { Incoming } from './incoming.js';
import { quote } from './problems.js';

export interface Change extends AccountChange {
  outcome: 'created' | 'updated' | 'unchanged';
  /** The columns that differ from a stored account's. */
  changed: string[];
  /** The stored user, whom the line shows to have been deleted since the backup. */
  deletes?: UserAccount;
  warnings: string[];
}

export type Decision = Change | { outcome: 'refused'; message: string };

const googleOf = (account: Account): Identity => identityOf(account, 'google') as Identity;

function merge(stored: Account, line: Incoming, now: number): AccountChange {
  const { roles, claims, flags, disabled, profile, created_at: createdAt, ...details } = line.columns;
  let account = stored;
  if (line.hasUser) {
    const known = googleOf(stored);
    const { email = known.email } = details;
    // Google vouched for the stored address, not for another one.
    const { email_verified: verified = email === known.email ? known.email_verified : null } = details;
    const identity = withEmail({ ...known, ...details }, email, verified);
    const user = hasUser(stored)
      ? withIdentity(stored, identity)
      : newUser(identity, line.id ?? newId(), createdAt ?? now);
    account = { ...user, profile: profile ?? user.profile, created_at: createdAt ?? user.created_at };
  }
  const status = changeStatus(account, {
    ...(line.hasUser && { roles, claims, disabled }),
    provider: 'google',
    flags: flags && { given: flags, replacing: line.hasUser ? 'ours' : 'none' },
    block: line.block && { ...line.block, inOrder: false },
    cutoff: line.cutoff,
  });
  return combine(plainChange(stored, account), status);
}

/** Every way in which a known account ends up less restricted, or a block is not as the line says. */
function warningsFor(stored: Account, account: Account, { sub, block }: Incoming): string[] {
  const both = hasUser(stored) && hasUser(account);
  const gained = both ? missingFrom(stored.roles, account.roles) : [];
  const given = both ? claimsChanged(stored.claims, account.claims).filter((it) => it in account.claims) : [];
  const cleared = missingFrom(flagsOf(account), flagsOf(stored));
  const { blocked } = googleOf(account);
  return [
    both && stored.disabled && !account.disabled && 'was disabled, and is enabled again',
    googleOf(stored).blocked && !blocked && "is no longer blocked: the line has Google's later word",
    gained.length > 0 && `gains roles: ${gained.join(', ')}`,
    given.length > 0 && `gets claims: ${given.join(', ')}`,
    cleared.length > 0 && `loses flags: ${cleared.join(', ')}`,
    block !== undefined &&
      block.blocked !== blocked &&
      `stays ${blocked ? 'blocked' : 'unblocked'}: blocked_as_of is not later than the stored one`,
  ]
    .filter((warning) => warning !== false)
    .map((warning) => `Account ${quote(sub)} ${warning}.`);
}

/** Whether a line that has another user, or none, is from after the stored one was made. */
function wasDeleted(stored: Account, line: Incoming): stored is UserAccount {
  if (!hasUser(stored) || (line.hasUser && (line.id ?? stored.id) === stored.id)) return false;
  return (
    line.cutoff >= Math.floor(stored.created_at / SECOND) ||
    (line.columns.created_at ?? 0) > stored.created_at
  );
}

/** Like `decide`, for a line from the database that a restored backup has replaced. */
export function decideAfterRestore(...given: Parameters<typeof decide>): Decision {
  const [incoming, stored, idHolder, now] = given;
  if (!stored || !wasDeleted(stored, incoming)) return decide(...given);
  const decision = decide(incoming, deleteUser(stored, 0).after, idHolder, now);
  if (decision.outcome === 'refused') return decision;
  const warning = `The user ${stored.id} was deleted after the backup, and is deleted again.`;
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
  if (id !== undefined && stored?.id && stored.id !== id) {
    const message =
      `google_sub ${quote(sub)} is already the user ${stored.id}, and an ID never changes. ` +
      'Leave the id out to update that user, or delete the user first. After a restore, add --after-restore.';
    return { outcome: 'refused', message };
  }
  if (idHolder !== undefined && idHolder !== sub) {
    const message = `id ${quote(id)} belongs to google_sub ${quote(idHolder)}. Correct the sub, or give another id.`;
    return { outcome: 'refused', message };
  }
  const decided = merge(stored ?? bareAccount({ provider: 'google', subject: sub }), incoming, now);
  if (!stored) return { ...decided, outcome: 'created', changed: [], warnings: [] };
  const changed = changedColumns(decided).filter((column) => column !== 'email_key' && column !== 'mailbox');
  const outcome = changed.length > 0 ? 'updated' : 'unchanged';
  return { ...decided, outcome, changed, warnings: warningsFor(stored, decided.after, incoming) };
}
