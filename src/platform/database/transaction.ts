import type { EntityManager, ObjectLiteral, Repository } from 'typeorm';
import { routedRunner } from './query-runner.js';
import { type Run, type Sql, sql } from './sql.js';

/** An open transaction. Everything that is done through it commits or rolls back together. */
export class Transaction {
  private readonly callbacks: (() => Promise<void>)[] = [];
  private manager: EntityManager | undefined;

  /** `rowLocks` is false on SQLite, where a writer locks the whole database. */
  constructor(
    readonly run: Run,
    private readonly rowLocks: boolean,
    /** Notifies the listener of every replica when the transaction commits. */
    readonly notify: () => Promise<unknown>,
  ) {}

  /** Pass this as the `lock` option of `find` to lock the rows until the transaction ends. */
  get lock(): { mode: 'pessimistic_write' } | undefined {
    return this.rowLocks ? { mode: 'pessimistic_write' } : undefined;
  }

  /** Append this to a `SELECT` to lock its rows until the transaction ends. */
  get forUpdate(): Sql {
    return this.rowLocks ? sql`FOR UPDATE` : sql``;
  }

  /**
   * Sets a lock timeout for the rest of the transaction. A longer wait throws `RowBusyError`. 0 means no
   * timeout.
   */
  async limitLockWait(milliseconds: number): Promise<void> {
    if (this.rowLocks) await this.run(sql`SELECT set_config('lock_timeout', ${String(milliseconds)}, true)`);
  }

  /**
   * Returns a copy of the repository that runs in this transaction. An injected repository runs outside it.
   */
  use<Entity extends ObjectLiteral>(repository: Repository<Entity>): Repository<Entity> {
    const source = repository.manager.dataSource;
    this.manager ??= source.createEntityManager(routedRunner(source, { run: (it) => this.run(it) }));
    return this.manager.getRepository(repository.target);
  }

  async query<Row>(statement: Sql): Promise<Row[]> {
    return (await this.run(statement)).rows as Row[];
  }

  /**
   * Runs `callback` after the commit is on disk, and before `Database.transaction` resolves. It must not
   * throw.
   */
  afterCommit(callback: () => Promise<void>): void {
    this.callbacks.push(callback);
  }

  /** Runs the `afterCommit` callbacks. Only `Database` calls this. */
  committed(): Promise<unknown> {
    return Promise.all(this.callbacks.map((callback) => callback()));
  }
}
