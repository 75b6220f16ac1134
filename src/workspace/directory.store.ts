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
import { combine } from '../users/account-change.js';
import { changeStatus } from '../users/account-status.js';
import { type Account, groupRolesOf, missingFrom, union } from '../users/account.js';
import { AccountStore } from '../users/account.store.js';
import { COUNT_ROLE_HOLDERS, SELECT_ROLE_HOLDERS, selectInDirectory } from '../users/accounts.sql.js';
import { Identity, keyText } from '../users/identity.entity.js';
import type { Change, Person } from './plan.js';

/** The number of accounts in one transaction. It is limited because SQLite blocks the event loop. */
const BATCH = 50;

/** The number of accounts in one read, limited for the same reason. */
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

/** Reads what we have stored about the directory's people, and changes it by the rules of account status. */
@Injectable()
export class DirectoryStore {
  constructor(
    @InjectRepository(Identity) private readonly identities: Repository<Identity>,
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
    const found = await this.database.inQueue('revoke', this.identities).find({
      select: { subject: true, provider: true, user_id: true, workspace_blocked: true, group_roles: true },
      where: { provider: 'google', subject: In(users.map(({ sub }) => sub)) },
    });
    const stored = new Map(found.map((it) => [it.subject, it]));
    return users.map(({ sub, email, state }) => {
      const {
        user_id: userId = null,
        workspace_blocked: blocked = false,
        group_roles: roles = [],
      } = stored.get(sub) ?? {};
      // Not a spread: on Node 20 each person would get a shape of their own, which makes every read of them slow.
      return { sub, email, state, userId, blocked, groupRoles: roles };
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
      // Batches that only grant access are throttled on SQLite, so that requests get half of the time.
      const mayRest =
        this.database.engine === 'sqlite' &&
        [...batch.values()].every((it) => !it.blocked && !it.loses?.length);
      await (mayRest ? delay(performance.now() - start) : yieldToEventLoop());
    }
  }

  /** Those who have a role from a group, but are not among the people whom the directory listed. */
  async unlistedRoleHolders(listed: Person[]): Promise<Person[]> {
    const [counted] = await this.database.read<{ holders: number }>(COUNT_ROLE_HOLDERS, 'revoke');
    if (counted?.holders === listed.filter(({ groupRoles }) => groupRoles.length > 0).length) return [];
    const subs = new Set(listed.map(({ sub }) => sub));
    const holders = await this.database.read<{ subject: string }>(SELECT_ROLE_HOLDERS, 'revoke');
    const missing = holders.filter(({ subject }) => !subs.has(subject));
    const people = await this.describe(
      missing.map(({ subject }) => ({ sub: subject, email: undefined, state: 'unknown' })),
    );
    return people.map((person) => ({ ...person, isUnlisted: true }));
  }

  /** Whether the directory has blocked anyone, or given anyone a role. */
  async hasAny(): Promise<boolean> {
    return (await this.database.read(selectInDirectory(1))).length > 0;
  }

  /** Lifts every block and takes every role that the directory gave. Gives how many accounts had any. */
  async forget(): Promise<number> {
    for (let total = 0; ;) {
      const entries = await this.database.read<{ subject: string }>(selectInDirectory(500));
      if (entries.length === 0) return total;
      const people = await this.describe(
        entries.map((it) => ({ sub: it.subject, email: undefined, state: 'unknown' })),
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
    const keys = [...batch.keys()].map((subject) => ({ provider: 'google', subject }) as const);
    const accounts = await this.store.lock(tx, keys);
    const decided = keys.map((key) => {
      const [account, change] = [accounts.get(keyText(key)) as Account, batch.get(key.subject) as Change];
      const { blocked, gains = [], loses = [] } = change;
      if (account.id !== null) entries.push(entryOf(change, account.id));
      const groupRoles = missingFrom(loses, union(groupRolesOf(account), gains)).sort();
      const first = changeStatus(account, { provider: 'google', workspaceBlock: blocked, groupRoles });
      // Without a cut-off, an earlier ID token would work again if the person is restored within its hour.
      return blocked ? combine(first, changeStatus(first.after, { cutoff: this.clock.seconds() })) : first;
    });
    await this.lifecycle.apply(tx, decided);
    await this.audit.record(tx, ...entries);
  }
}
