import { identityOf } from '../../users/account.js';
import type { Accounts } from '../../users/account.store.js';
import { type IdentityKey, keyText } from '../../users/identity.entity.js';
import type { Incoming } from './incoming.js';
import type { Change, Decision, decide } from './merge.js';

export interface Applied {
  /** In the order of the lines. */
  decisions: Decision[];
  sessionsEnded: number;
}

/** Where checked lines go: into the database, or nowhere in a dry run. */
export interface Destination {
  apply(batch: Incoming[]): Promise<Applied>;
  finish?(totals: Record<string, number | boolean>): Promise<void>;
}

export type Rule = typeof decide;

export const withOutcome = (decisions: Decision[], ...outcomes: Change['outcome'][]): Change[] =>
  decisions.filter((it): it is Change => outcomes.some((outcome) => outcome === it.outcome));

export const keyOfLine = ({ sub }: Incoming): IdentityKey => ({ provider: 'google', subject: sub });

export const idsIn = (batch: Incoming[]): string[] => batch.flatMap(({ id }) => id ?? []);

/** The real run and the dry run both decide here, which is why they agree. `found` has the batch's subjects and IDs. */
export function decideAll(batch: Incoming[], found: Accounts, rule: Rule): Decision[] {
  const now = Date.now();
  const holders = new Map([...found.values()].map((it) => [it.id, identityOf(it, 'google')?.subject ?? '']));
  return batch.map((line) =>
    rule(line, found.get(keyText(keyOfLine(line))), holders.get(line.id ?? ''), now),
  );
}
