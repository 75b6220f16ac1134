import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { In, Repository } from 'typeorm';
import { Clock } from '../platform/common/clock.js';
import { fromRow, toRow } from '../platform/database/columns.js';
import type { Sql } from '../platform/database/sql.js';
import type { Transaction } from '../platform/database/transaction.js';
import { AccountExtrasStore } from './account-extras.store.js';
import { Account, ACCOUNT_COLUMNS, changedColumns, hasUser, type UserAccount } from './account.entity.js';
import { insertAccounts, lockAccounts, updateAccounts } from './accounts.sql.js';
import type { AccountChange } from './account-status.js';

const runAll = async <Row>(tx: Transaction, statements: Sql[]): Promise<Row[]> =>
  (await Promise.all(statements.map((statement) => tx.query<Row>(statement)))).flat();

/** Locks and writes accounts within a unit of work. A lock holds off the account's sign-ins until that ends. */
@Injectable()
export class AccountStore {
  constructor(
    @InjectRepository(Account) private readonly accounts: Repository<Account>,
    private readonly extras: AccountExtrasStore,
    private readonly clock: Clock,
  ) {}

  async lockUser(tx: Transaction, userId: string): Promise<UserAccount | undefined> {
    const found = await tx.use(this.accounts).find({ where: { user_id: userId }, lock: tx.lock });
    return (await this.extras.refresh(tx, found)).find(hasUser);
  }

  /** Those that exist. */
  async lockExisting(tx: Transaction, subs: string[]): Promise<Account[]> {
    return this.extras.refresh(
      tx,
      await tx.use(this.accounts).find({ where: { google_sub: In(subs) }, lock: tx.lock }),
    );
  }

  /** Also those that are new to us. In one order, so that two replicas cannot deadlock. */
  async lockAll(tx: Transaction, subs: string[]): Promise<Account[]> {
    const rows = await runAll<Account>(tx, lockAccounts([...new Set(subs)].sort(), this.clock.now()));
    return this.extras.refresh(
      tx,
      rows.map((row) => fromRow(this.accounts, row)),
    );
  }

  /** Gives the subs that it inserted. Someone else has just made the others. */
  async insert(tx: Transaction, accounts: Account[]): Promise<Set<string>> {
    const rows = accounts.map((account) => this.stamped(account)).map(toRow(this.accounts, ACCOUNT_COLUMNS));
    const inserted = await runAll<Pick<Account, 'google_sub'>>(tx, insertAccounts(ACCOUNT_COLUMNS, rows));
    const [subs, before] = [new Set(inserted.map((row) => row.google_sub)), new Account()];
    await this.extras.save(
      tx,
      accounts.flatMap((after) => (subs.has(after.google_sub) ? { before, after } : [])),
    );
    return subs;
  }

  /** The accounts must be locked. Only what has changed is written, which spares the other columns' indexes. */
  async update(tx: Transaction, decided: AccountChange[]): Promise<void> {
    const changes = decided
      .map(({ before, after }) => ({ after, columns: changedColumns(before, after) }))
      .filter(({ columns }) => columns.length > 0);
    const columns = ACCOUNT_COLUMNS.filter(
      // A cut-off that was everyone's must stay when the user goes.
      (name) =>
        name === 'standing_changed_at' ||
        name === 'cutoff' ||
        changes.some((change) => change.columns.includes(name)),
    );
    const rows = changes
      .map(({ after }) => this.stamped(after))
      .map(toRow(this.accounts, ['google_sub', ...columns]));
    await Promise.all([runAll(tx, updateAccounts(columns, rows)), this.extras.save(tx, decided)]);
  }

  private stamped(account: Account): Account {
    return { ...account, standing_changed_at: this.clock.now() };
  }
}
