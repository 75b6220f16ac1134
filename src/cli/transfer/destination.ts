import { In, type Repository } from 'typeorm';
import type { Account } from '../../users/account.entity.js';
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

/** The real run and the dry run both decide here, which is why they agree. `found` are the batch's accounts. */
export async function decideAll(
  batch: Incoming[],
  found: Account[],
  accounts: Repository<Account>,
  rule: Rule,
): Promise<Decision[]> {
  const now = Date.now();
  const stored = new Map(found.map((account) => [account.google_sub, account]));
  const newIds = batch.flatMap(({ sub, id }) =>
    id === undefined || stored.get(sub)?.user_id === id ? [] : id,
  );
  const holders = newIds.length === 0 ? [] : await accounts.findBy({ user_id: In(newIds) });
  const holderOf = new Map(holders.map((holder) => [holder.user_id, holder.google_sub]));
  return batch.map((line) => rule(line, stored.get(line.sub), holderOf.get(line.id ?? null), now));
}
