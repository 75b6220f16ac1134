import { Injectable } from '@nestjs/common';
import type { AuditEntry } from '../events/audit/audit-entry.js';
import { AuditService } from '../events/audit/audit.service.js';
import { Clock, CLOCK_SKEW, isoTime, SECOND } from '../platform/common/clock.js';
import type { Transaction } from '../platform/database/transaction.js';
import {
  EVENT_MEMORY,
  isAppleEventType,
  type SecurityEvent,
  type SecurityEventToken,
} from '../providers/google/security-event.js';
import { SeenEventsStore } from '../providers/google/seen-events.store.js';
import { LifecycleService } from '../sessions/lifecycle/lifecycle.service.js';
import { OutboxService } from '../events/outbox/outbox.service.js';
import { AccountStore } from '../users/account.store.js';
import { type AccountChange, combine, plainChange } from '../users/account-change.js';
import type { Account } from '../users/account.js';
import { type IdentityKey, keyText } from '../users/identity.entity.js';
import { applyEffect, effectOf } from './event-effect.js';

export type Outcome = 'applied' | 'unknown_user' | 'no_subject' | 'recorded' | 'duplicate' | 'too_old';

interface Judged {
  token: SecurityEventToken;
  event: SecurityEvent;
  outcome: Outcome;
  userId?: string | null;
  /** Whether this is the event that ended the user's sessions. */
  ends?: boolean;
  /** The links on probation that the event removed. */
  unlinked?: IdentityKey[];
}

/** What the batch has decided so far, by the `keyText` of each identity. A user's identities share one entry. */
type Pending = Map<string, AccountChange>;

const keyOf = ({ provider }: SecurityEventToken, { sub }: SecurityEvent): IdentityKey | undefined =>
  sub === undefined ? undefined : { provider, subject: sub };

const isAboutSecurity = ({ event }: Judged): boolean => effectOf(event)?.emailForwarding === undefined;

const unchanged = (account: Account): AccountChange => plainChange(account, account);

function toAuditEntry({ token, event, outcome, userId }: Judged, ended: number): AuditEntry {
  return {
    type: isAppleEventType(event.type) ? event.type : `risc.${event.type}`,
    actor: { kind: token.provider },
    userId,
    details: {
      outcome,
      ended,
      jti: token.jti,
      issued_at: isoTime(token.issuedAt * SECOND),
      reason: event.reason,
      state: event.state,
      event_type: event.type.endsWith('unknown') ? event.uri : undefined,
    },
  };
}

function toUnlinkEntries({ token, event, userId, unlinked = [] }: Judged): AuditEntry[] {
  return unlinked.map(({ provider }) => ({
    type: 'identity.unlinked',
    actor: { kind: token.provider },
    userId,
    details: { provider, reason: 'security_report', event: event.type },
  }));
}

/**
 * Applies a batch of tokens as if they had arrived one by one. The number of statements does not grow with the
 * batch.
 */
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

  /** Gives the outcome of each event of each token. With `timeout`, it waits at most that long for an account's lock. */
  async apply(tx: Transaction, tokens: SecurityEventToken[], timeout = 0): Promise<Outcome[][]> {
    const now = this.clock.now();
    const isRecent = ({ issuedAt }: SecurityEventToken): boolean => issuedAt * SECOND + EVENT_MEMORY > now;
    const [, first] = await Promise.all([
      tx.limitLockWait(timeout),
      this.firstOf(tx, tokens.filter(isRecent), now),
    ]);
    const fresh = tokens.filter((token) => first.has(token));
    const keys = fresh.flatMap((token) =>
      token.events.flatMap((event) => (effectOf(event) && keyOf(token, event)) ?? []),
    );
    const [accounts] = await Promise.all([this.accounts.lock(tx, keys), tx.limitLockWait(0)]);
    const pending: Pending = new Map();
    for (const change of [...new Set(accounts.values())].map(unchanged))
      for (const identity of change.before.identities) pending.set(keyText(identity), change);

    const judged = new Map(
      fresh.map((token) => [token, token.events.map((it) => this.judge(token, it, pending))]),
    );
    const affected = [...judged.values()]
      .flat()
      .filter(isAboutSecurity)
      .flatMap(({ userId }) => userId ?? []);
    await this.outbox.queue(
      tx,
      affected.map((userId) => ({ type: 'user.security_event', userId })),
    );
    const ended = new Map<unknown, number>();
    for (const { user_id: userId } of await this.lifecycle.apply(tx, [...new Set(pending.values())]))
      ended.set(userId, (ended.get(userId) ?? 0) + 1);
    const entries = [...judged.values()]
      .flat()
      .flatMap((it) => [toAuditEntry(it, it.ends ? (ended.get(it.userId) ?? 0) : 0), ...toUnlinkEntries(it)]);
    await this.audit.record(tx, ...entries);

    return tokens.map(
      (token) =>
        judged.get(token)?.map(({ outcome }) => outcome) ??
        token.events.map(() => (isRecent(token) ? 'duplicate' : 'too_old')),
    );
  }

  /**
   * Returns the tokens that are not duplicates. Apple's are stored with no arrival time, because the latest arrival
   * time is how operators notice that Google's stream has stopped.
   */
  private async firstOf(
    tx: Transaction,
    tokens: SecurityEventToken[],
    now: number,
  ): Promise<Set<SecurityEventToken>> {
    const fromGoogle = await this.seen.firstOf(
      tx,
      tokens.filter(({ provider }) => provider === 'google'),
      now,
    );
    const fromApple = await this.seen.firstOf(
      tx,
      tokens.filter(({ provider }) => provider === 'apple'),
      0,
    );
    return new Set([...fromGoogle, ...fromApple]);
  }

  /** Adds one event to what is pending for its account. */
  private judge(token: SecurityEventToken, event: SecurityEvent, pending: Pending): Judged {
    const [effect, key] = [effectOf(event), keyOf(token, event)];
    const soFar = key && pending.get(keyText(key));
    if (!effect || !soFar) return { token, event, outcome: effect ? 'no_subject' : 'recorded' };
    // A time far in the future would lock the owner out, and would outrank every later event.
    const issuedAt = Math.min(token.issuedAt, this.clock.seconds() + CLOCK_SKEW);
    const change = applyEffect(soFar.after, key.provider, effect, issuedAt, this.clock.now());
    const { unlinked, after } = change;
    const ends = !soFar.endsSessions && (change.endsSessions || unlinked.length > 0);
    Object.assign(soFar, combine(soFar, change));
    // A later event of this batch about a removed link no longer concerns the user. The entry moves to the end of the
    // map, because the last write to a row is the one that counts.
    for (const identity of unlinked) {
      pending.delete(keyText(identity));
      pending.set(keyText(identity), unchanged({ id: null, identities: [identity] }));
    }
    return { token, event, outcome: after.id ? 'applied' : 'unknown_user', userId: after.id, ends, unlinked };
  }
}
