import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { In, Repository } from 'typeorm';
import { fromRow } from '../platform/database/columns.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Account } from './account.entity.js';
import { DirectoryEntry } from './directory-entry.entity.js';
import { selectExtras } from './extras.sql.js';
import type { AccountChange } from './account-status.js';
import { UserClaims } from './user-claims.entity.js';

const differ = (one: unknown, other: unknown): boolean => JSON.stringify(one) !== JSON.stringify(other);

/** The parts of an account that have tables of their own. The account's lock covers them. */
@Injectable()
export class AccountExtrasStore {
  constructor(
    @InjectRepository(Account) private readonly accounts: Repository<Account>,
    @InjectRepository(DirectoryEntry) private readonly entries: Repository<DirectoryEntry>,
    @InjectRepository(UserClaims) private readonly claims: Repository<UserClaims>,
  ) {}

  /** For accounts that were just locked. A statement that waited for a lock still sees other tables as they were. */
  async refresh<Kind extends Account>(tx: Transaction, accounts: Kind[]): Promise<Kind[]> {
    if (accounts.length === 0) return accounts;
    const rows = await tx.query<Account>(selectExtras(accounts.map((account) => account.google_sub)));
    const bySub = new Map(rows.map((row) => [row.google_sub, fromRow(this.accounts, row)]));
    return accounts.map((account) => Object.assign(account, bySub.get(account.google_sub)));
  }

  isBlocked(sub: string): Promise<boolean> {
    return this.entries.existsBy({ google_sub: sub, blocked: true });
  }

  /** A row that would say nothing is not kept. */
  async save(tx: Transaction, changes: Pick<AccountChange, 'before' | 'after'>[]): Promise<void> {
    const entries = changes
      .filter(
        ({ before, after }) =>
          before.workspace_blocked !== after.workspace_blocked ||
          differ(before.group_roles, after.group_roles),
      )
      .map(({ after }) => ({
        google_sub: after.google_sub,
        blocked: after.workspace_blocked,
        roles: after.group_roles,
      }));
    if (entries.length > 0) {
      await tx.use(this.entries).delete({ google_sub: In(entries.map((entry) => entry.google_sub)) });
      await tx.use(this.entries).insert(entries.filter(({ blocked, roles }) => blocked || roles.length > 0));
    }
    const claims = changes
      .filter(({ before, after }) => differ(before.claims, after.claims))
      .map(({ before, after }) => ({ user_id: after.user_id ?? before.user_id ?? '', claims: after.claims }));
    if (claims.length > 0) {
      await tx.use(this.claims).delete({ user_id: In(claims.map((row) => row.user_id)) });
      await tx.use(this.claims).insert(claims.filter((row) => Object.keys(row.claims).length > 0));
    }
  }
}
