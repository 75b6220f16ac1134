import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import type { Actor } from '../../events/audit/audit-entry.js';
import { AuditService } from '../../events/audit/audit.service.js';
import { Clock } from '../../platform/common/clock.js';
import { ApiError } from '../../platform/common/errors.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { OutboxService } from '../../events/outbox/outbox.service.js';
import type { EndedSession } from '../ending.sql.js';
import { SessionsService } from '../sessions.service.js';
import { AccountStore } from '../../users/account.store.js';
import { changedColumns, type UserAccount } from '../../users/account.entity.js';
import { claimsSchema } from '../../users/claims.js';
import { changeStatus, type AccountChange, withoutUser } from '../../users/account-status.js';
import { type AdminUser, labelsSchema, toAdminUser } from '../../users/user-views.js';
import { eventOf } from './user-events.js';

export const userChangeSchema = z.strictObject({
  roles: labelsSchema.optional().describe('Replaces the roles. Taking one away ends the sessions.'),
  claims: claimsSchema
    .optional()
    .describe('Replaces the claims. Changing or removing one ends the sessions.'),
  disabled: z.boolean().optional().describe('Disabling ends the sessions.'),
  flags: labelsSchema.optional().describe('Replaces the flags.'),
});

export type UserChange = z.infer<typeof userChangeSchema>;

/** An operator names a user. Users act through a session, which must still be live once we hold the lock. */
export interface Target {
  userId: string;
  sessionId?: string;
}

export const noSuchUser = (): ApiError => new ApiError('not_found', 'There is no such user.');

/** Changes that concern a user and their sessions together. Routes, commands and Google's events share them. */
@Injectable()
export class LifecycleService {
  constructor(
    private readonly database: Database,
    private readonly accounts: AccountStore,
    private readonly sessions: SessionsService,
    private readonly outbox: OutboxService,
    private readonly audit: AuditService,
    private readonly clock: Clock,
  ) {}

  /** Stores what the rules of standing decided of locked accounts. Gives the sessions that it ended. */
  async apply(
    tx: Transaction,
    decided: AccountChange[],
    { sendsWebhooks = true } = {},
  ): Promise<EndedSession[]> {
    const userIds = decided.flatMap(({ before, endsSessions }) =>
      endsSessions ? (before.user_id ?? []) : [],
    );
    const [, , ended] = await Promise.all([
      sendsWebhooks && this.queueWebhooks(tx, decided),
      this.accounts.update(tx, decided),
      this.sessions.remove(tx, 'user_id', userIds),
    ]);
    return ended;
  }

  /** Queues the webhooks for these changes. */
  queueWebhooks(tx: Transaction, decided: AccountChange[]): Promise<void> {
    return this.outbox.queue(tx, decided.flatMap(eventOf));
  }

  /** `decide` sees the user under the lock, so that adding one role cannot undo the removal of another. */
  update(userId: string, decide: (user: AdminUser) => UserChange, actor: Actor): Promise<AdminUser> {
    return this.withUser({ userId }, async (tx, user) => {
      const change = decide(toAdminUser(user));
      const decided = changeStatus(user, {
        ...change,
        flags: change.flags && { given: change.flags, replacing: 'all' },
      });
      if (changedColumns(user, decided.after).length > 0) {
        const { length: ended } = await this.apply(tx, [decided]);
        await this.audit.record(tx, { type: 'user.updated', actor, userId, details: { ...change, ended } });
      }
      return toAdminUser(decided.after);
    });
  }

  /** Also sets the cut-off, so that an ID token from before cannot open a new session. */
  endSessions(target: Target, actor: Actor): Promise<number> {
    return this.withUser(target, async (tx, user) => {
      const decided = changeStatus(user, { cutoff: this.clock.seconds(), signsOut: true });
      const { length: ended } = await this.apply(tx, [decided]);
      await this.audit.record(tx, {
        type: 'sessions.ended',
        actor,
        userId: user.user_id,
        details: { ended },
      });
      return ended;
    });
  }

  async delete(target: Target, actor: Actor): Promise<void> {
    const erasedUpTo = await this.audit.eraseOlder(target.userId);
    await this.withUser(target, (tx, user) => this.deleteWithin(tx, user, actor, { erasedUpTo }));
  }

  /** The caller holds the user's lock. Gives the number of sessions ended. */
  async deleteWithin(
    tx: Transaction,
    user: UserAccount,
    actor: Actor,
    { erasedUpTo = 0, sendsWebhooks = true },
  ): Promise<number> {
    const after = withoutUser(user, this.clock.seconds());
    const { length: ended } = await this.apply(tx, [{ before: user, after, endsSessions: true }], {
      sendsWebhooks,
    });
    await this.audit.erase(tx, user.user_id, erasedUpTo);
    // The user's own address is among what they asked us to erase.
    const by = actor.kind === 'user' ? { kind: actor.kind } : actor;
    await this.audit.record(tx, { type: 'user.deleted', actor: by, userId: user.user_id });
    return ended;
  }

  private withUser<T>(
    { userId, sessionId }: Target,
    work: (tx: Transaction, user: UserAccount) => Promise<T>,
  ): Promise<T> {
    const queue = sessionId === undefined ? 'revoke' : 'signOut';
    return this.database.transaction(async (tx) => {
      const user = await this.accounts.lockUser(tx, userId);
      if (sessionId !== undefined && !(await this.sessions.userOf(sessionId, tx)))
        throw new ApiError('invalid_token');
      if (!user) throw noSuchUser();
      return work(tx, user);
    }, queue);
  }
}
