/** People who are missing from a group's list but keep its role, because Google has not confirmed that they left. */
export interface Unconfirmed {
  /** Google was asked about them, and gave no answer. */
  unanswered: number;
  /** The pass reached its limit before it asked about them. */
  postponed: number;
  /** The first few unanswered cases, with the reason. */
  examples: string[];
}

export const NONE_UNCONFIRMED: Unconfirmed = { unanswered: 0, postponed: 0, examples: [] };

/** What the last pass, by any replica, left in the jobs table. */
export interface SyncState {
  /** When the last pass that read the whole directory began. */
  succeeded_at: number | undefined;
  /** How many milliseconds that pass took. */
  duration: number | undefined;
  /** How many users a pass would affect, while it waits for an operator. */
  held: number;
  problems: string[];
  /** How many passes in a row ran out of quota. */
  over_quota: number;
  unconfirmed: Unconfirmed;
  /** The sub whose group membership was checked last. The next pass continues after it. */
  last_checked: string | undefined;
}

/** When the last pass that read the whole directory ended, or 0 if there was none. */
export function lastSuccess({ succeeded_at: start = 0, duration = 0 }: Partial<SyncState>): number {
  return start + duration;
}

export const heldMessage = (users: number): string =>
  `The sync has stopped: it would block, or take a role from, ${users} users at once. ` +
  'See `tokensignin workspace sync --dry-run`, and if that is right, run it with --confirm.';

const people = (count: number): string => (count === 1 ? '1 person' : `${count} people`);

export function unconfirmedMessages({ unanswered, postponed, examples }: Unconfirmed): string[] {
  return [
    unanswered > 0 &&
      `Google did not say whether ${people(unanswered)} left a group, so they keep its role for now.`,
    ...examples,
    postponed > 0 &&
      `The pass reached its limit of membership checks, so ${people(postponed)} missing from a group's list ` +
        'will keep its role until a later pass. To check them all now, run `tokensignin workspace sync --confirm`.',
  ].filter((line) => line !== false);
}
