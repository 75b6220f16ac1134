import type { AccountChange } from '../../users/account-change.js';
import type { Account, UserAccount } from '../../users/account.js';
import type { Identity } from '../../users/identity.entity.js';
import type { Incoming } from './incoming.js';
import type { LineIdentity } from './line-identity.js';

/** One of a line's identities, and what is stored under its subject. */
export interface Match {
  given: LineIdentity;
  stored: Identity | undefined;
  owner: Account | undefined;
}

/** All that is stored about a line's subjects and its ID. */
export interface Found {
  matches: Match[];
  /** The user who has the line's ID. */
  idHolder: UserAccount | undefined;
}

export interface Change extends AccountChange {
  outcome: 'created' | 'updated' | 'unchanged';
  /** The columns that differ from the stored account's. */
  changed: string[];
  /** The accounts whose identities do not exist yet. They must be inserted before the change is applied. */
  inserts: Account[];
  warnings: string[];
}

export type Decision =
  | Change
  /** `skipped` is a line that would bring back what was removed. */
  | { outcome: 'refused' | 'skipped'; message: string }
  /** An earlier line of the batch changes the same account. This line is decided again afterwards. */
  | { outcome: 'again' }
  /** After a restore: another user holds one of the identities. The rest of the file shows what became of them. */
  | { outcome: 'waits'; holder: string; message: string }
  /** After a restore: that user is deleted first, and then the line is decided again. */
  | { outcome: 'deletes'; user: UserAccount };

export type Rule = (line: Incoming, found: Found, now: number) => Decision;

export interface RuleOptions {
  /** The file is a later export of the database that was restored. */
  afterRestore?: boolean | undefined;
  /** The operator wants the file's users and access back, even where they were taken away since. */
  bringBack?: boolean | undefined;
}

export function withOutcome<Outcome extends Decision['outcome']>(
  decisions: Decision[],
  ...outcomes: Outcome[]
): (Decision & { outcome: Outcome })[] {
  return decisions.filter((it): it is Decision & { outcome: Outcome } =>
    outcomes.some((outcome) => outcome === it.outcome),
  );
}
