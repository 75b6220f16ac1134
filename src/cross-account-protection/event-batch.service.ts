import { Injectable } from '@nestjs/common';
import type { AuditEntry } from '../events/audit/audit-entry.js';
import { AuditService } from '../events/audit/audit.service.js';
import { Clock, CLOCK_SKEW, isoTime, SECOND } from '../platform/common/clock.js';
import type { Transaction } from '../platform/database/transaction.js';
import {
  EVENT_MEMORY,
  type SecurityEvent,
  type SecurityEventToken,
} from '../providers/google/security-event.js';
import { SeenEventsStore } from '../providers/google/seen-events.store.js';
import { LifecycleService } from '../sessions/lifecycle/lifecycle.service.js';
import { OutboxService } from '../events/outbox/outbox.service.js';
import { AccountStore } from '../users/account.store.js';
import { changeStatus, type AccountChange } from '../users/account-status.js';
import { asStatusChange, effectOf } from './event-effect.js';

export type Outcome = 'applied' | 'unknown_user' | 'no_subject' | 'recorded' | 'duplicate' | 'too_old';

interface Judged {
  token: SecurityEventToken;
  event: SecurityEvent;
  outcome: Outcome;
  userId?: string | null;
  /** Whether this is the event that ended the user's sessions. */
  ends?: boolean;
}

function toAuditEntry({ token, event, outcome, userId }: Judged, ended: number): AuditEntry {
  return {
    type: `risc.${event.type}`,
    actor: { kind: 'google' },
    userId,
    details: {
      outcome,
      ended,
      jti: token.jti,
      issued_at: isoTime(token.issuedAt * SECOND),
      reason: event.reason,
      state: event.state,
      event_type: event.type === 'unknown' ? event.uri : undefined,
    },
  };
}

/** Applies tokens as if one after the other, in the same few statements however many they are. */
@Injectable()
export class EventBatchService {
  constructor(
    private readonly seen: SeenEventsStore,
    private readonly accounts: AccountStore,
    private readonly lifecycle: LifecycleService,
    private readonly outbox: OutboxService,
    private readonly audit: AuditService,
    private readonly clock: Clock,
  ) {}

  /** Gives the outcome of each event of each token. With `patience`, it waits no longer for an account's lock. */
  async apply(tx: Transaction, tokens: SecurityEventToken[], timeout = 0): Promise<Outcome[][]> {
    const now = this.clock.now();
    const isRecent = ({ issuedAt }: SecurityEventToken): boolean => issuedAt * SECOND + EVENT_MEMORY > now;
    const [, first] = await Promise.all([
      tx.limitLockWait(timeout),
      this.seen.firstOf(tx, tokens.filter(isRecent), now),
    ]);
    const fresh = tokens.filter((token) => first.has(token));
    const subs = fresh.flatMap(({ events }) =>
      events.flatMap((event) => (effectOf(event) && event.sub) ?? []),
    );
    const standing = new Map<string | undefined, AccountChange>();
    const [accounts] = await Promise.all([this.accounts.lockAll(tx, subs), tx.limitLockWait(0)]);
    for (const account of accounts)
      standing.set(account.google_sub, { before: account, after: account, endsSessions: false });

    const judged = new Map(
      fresh.map((token) => [token, token.events.map((it) => this.judge(token, it, standing))]),
    );
    const told = [...judged.values()].flat().flatMap(({ userId }) => userId ?? []);
    await this.outbox.queue(
      tx,
      told.map((userId) => ({ type: 'user.security_event', userId })),
    );
    const ended = new Map<unknown, number>();
    for (const { user_id: userId } of await this.lifecycle.apply(tx, [...standing.values()]))
      ended.set(userId, (ended.get(userId) ?? 0) + 1);
    const entries = [...judged.values()]
      .flat()
      .map((it) => toAuditEntry(it, it.ends ? (ended.get(it.userId) ?? 0) : 0));
    await this.audit.record(tx, ...entries);

    return tokens.map(
      (token) =>
        judged.get(token)?.map(({ outcome }) => outcome) ??
        token.events.map(() => (isRecent(token) ? 'duplicate' : 'too_old')),
    );
  }

  /** Moves the account's entry in `standing` on by one event. */
  private judge(
    token: SecurityEventToken,
    event: SecurityEvent,
    standing: Map<string | undefined, AccountChange>,
  ): Judged {
    const effect = effectOf(event);
    const soFar = standing.get(event.sub);
    if (!effect || !soFar) return { token, event, outcome: effect ? 'no_subject' : 'recorded' };
    // A time far ahead would lock the owner out, and outrank every later event.
    const issuedAt = Math.min(token.issuedAt, this.clock.seconds() + CLOCK_SKEW);
    const { after, endsSessions } = changeStatus(soFar.after, asStatusChange(effect, issuedAt));
    const ends = endsSessions && !soFar.endsSessions;
    Object.assign(soFar, { after, endsSessions: soFar.endsSessions || ends });
    return { token, event, outcome: after.user_id ? 'applied' : 'unknown_user', userId: after.user_id, ends };
  }
}
