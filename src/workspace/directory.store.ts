import { setImmediate as yieldToEventLoop, setTimeout as delay } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { In, Repository } from 'typeorm';
import type { AuditEntry } from '../events/audit/audit-entry.js';
import { AuditService } from '../events/audit/audit.service.js';
import { Clock } from '../platform/common/clock.js';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import type { DirectoryUser } from '../providers/google/directory-api.js';
import { LifecycleService } from '../sessions/lifecycle/lifecycle.service.js';
import { AccountStore } from '../users/account.store.js';
import { Account } from '../users/account.entity.js';
import { DirectoryEntry } from '../users/directory-entry.entity.js';
import { changeStatus, missingFrom } from '../users/account-status.js';
import type { Change, Person } from './plan.js';

/** Accounts in one transaction. On SQLite it holds up the event loop. */
const BATCH = 50;

/** Accounts in one read, for the same reason. */
const READ_STEP = 125;

function entryOf({ person, blocked, gains, loses }: Change, userId: string): AuditEntry {
  const entry = { actor: { kind: 'directory' }, userId } as const;
  if (blocked === undefined)
    return { ...entry, type: 'workspace.roles_changed', details: { gained: gains, lost: loses } };
  return {
    ...entry,
    type: blocked ? 'workspace.blocked' : 'workspace.restored',
    details: { state: person.state },
  };
}

/** Our side of a pass: what we hold of the directory's people, and changes to it by the usual rules. */
@Injectable()
export class DirectoryStore {
  constructor(
    @InjectRepository(Account) private readonly accounts: Repository<Account>,
    @InjectRepository(DirectoryEntry) private readonly entries: Repository<DirectoryEntry>,
    private readonly database: Database,
    private readonly store: AccountStore,
    private readonly lifecycle: LifecycleService,
    private readonly audit: AuditService,
    private readonly clock: Clock,
  ) {}

  async describe(users: DirectoryUser[]): Promise<Person[]> {
    const people: Person[] = [];
    for (let from = 0; from < users.length; from += READ_STEP) {
      await yieldToEventLoop();
      people.push(...(await this.describeFew(users.slice(from, from + READ_STEP))));
    }
    return people;
  }

  private async describeFew(users: DirectoryUser[]): Promise<Person[]> {
    const where = { google_sub: In(users.map(({ sub }) => sub)) };
    const accounts = await this.database
      .inQueue('revoke', this.accounts)
      .find({ select: { google_sub: true, user_id: true }, where });
    await yieldToEventLoop();
    const entries = await this.database.inQueue('revoke', this.entries).findBy(where);
    const userIds = new Map(accounts.map((it) => [it.google_sub, it.user_id]));
    const stored = new Map(entries.map((it) => [it.google_sub, it]));
    return users.map(({ sub, email, state }) => {
      const { blocked = false, roles = [] } = stored.get(sub) ?? {};
      // Not a spread: on Node 20 each person would get a shape of their own, which makes every read of them slow.
      return { sub, email, state, userId: userIds.get(sub) ?? null, blocked, groupRoles: roles };
    });
  }

  /** `first` runs at the start of each transaction, and can stop it. Our own users come before the others. */
  async apply(changes: Change[], first?: (tx: Transaction) => Promise<void>): Promise<void> {
    const waiting = changes.toSorted(
      (a, b) => Number(a.person.userId === null) - Number(b.person.userId === null),
    );
    for (let from = 0; from < waiting.length; from += BATCH) {
      const batch = new Map(waiting.slice(from, from + BATCH).map((change) => [change.person.sub, change]));
      const start = performance.now();
      await this.database.transaction(async (tx) => {
        await first?.(tx);
        await this.write(tx, batch);
      }, 'revoke');
      // What only gives is in no hurry, and on SQLite leaves half of the time to requests.
      const mayRest =
        this.database.engine === 'sqlite' &&
        [...batch.values()].every((it) => !it.blocked && !it.loses?.length);
      await (mayRest ? delay(performance.now() - start) : yieldToEventLoop());
    }
  }

  /** Lifts every block and takes every role that the directory gave. Gives how many accounts had any. */
  async forget(): Promise<number> {
    for (let total = 0; ;) {
      const entries = await this.entries.find({ take: 500 });
      if (entries.length === 0) return total;
      const people = await this.describe(
        entries.map((it) => ({ sub: it.google_sub, email: undefined, state: 'unknown' })),
      );
      await this.apply(
        people.flatMap((person) =>
          person.groupRoles.length > 0 ? { person, loses: person.groupRoles } : [],
        ),
      );
      await this.apply(people.flatMap((person) => (person.blocked ? { person, blocked: false } : [])));
      total += entries.length;
    }
  }

  private async write(tx: Transaction, batch: Map<string, Change>): Promise<void> {
    const entries: AuditEntry[] = [];
    const decided = (await this.store.lockAll(tx, [...batch.keys()])).map((account) => {
      const change = batch.get(account.google_sub) as Change;
      const { blocked, gains = [], loses = [] } = change;
      if (account.user_id !== null) entries.push(entryOf(change, account.user_id));
      return changeStatus(account, {
        workspaceBlock: blocked,
        groupRoles: missingFrom(loses, [...new Set([...account.group_roles, ...gains])]).sort(),
        // An ID token from before would otherwise work again if they are restored within its hour.
        cutoff: blocked ? this.clock.seconds() : undefined,
      });
    });
    await this.lifecycle.apply(tx, decided);
    await this.audit.record(tx, ...entries);
  }
}
