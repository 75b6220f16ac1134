import type { EntityManager, ObjectLiteral, Repository } from 'typeorm';
import { routedRunner } from './query-runner.js';
import { type Run, type Sql, sql } from './sql.js';

/** One unit of work. All that is done through it commits together, or not at all. */
export class Transaction {
  private readonly callbacks: (() => Promise<void>)[] = [];
  private manager: EntityManager | undefined;

  /** On SQLite a writer has the database to itself, and so needs no `rowLocks`. */
  constructor(
    readonly run: Run,
    private readonly rowLocks: boolean,
    /** Wakes every replica's listener at commit. */
    readonly notify: () => Promise<unknown>,
  ) {}

  /** The `lock` option of a `find` whose rows nobody else may change until this ends. */
  get lock(): { mode: 'pessimistic_write' } | undefined {
    return this.rowLocks ? { mode: 'pessimistic_write' } : undefined;
  }

  /** The same, to end a `SELECT`. */
  get forUpdate(): Sql {
    return this.rowLocks ? sql`FOR UPDATE` : sql``;
  }

  /** From here on, a wait for a lock that takes longer throws `RowBusyError`. 0 lifts the limit. */
  async limitLockWait(milliseconds: number): Promise<void> {
    if (this.rowLocks) await this.run(sql`SELECT set_config('lock_timeout', ${String(milliseconds)}, true)`);
  }

  /** An injected repository works by itself. What this returns works within the unit. */
  use<Entity extends ObjectLiteral>(repository: Repository<Entity>): Repository<Entity> {
    const source = repository.manager.dataSource;
    this.manager ??= source.createEntityManager(routedRunner(source, { run: (it) => this.run(it) }));
    return this.manager.getRepository(repository.target);
  }

  async query<Row>(statement: Sql): Promise<Row[]> {
    return (await this.run(statement)).rows as Row[];
  }

  /** Runs once the commit is on disk, and is awaited before the transaction resolves. Must not throw. */
  afterCommit(callback: () => Promise<void>): void {
    this.callbacks.push(callback);
  }

  /** For the engine to call. */
  committed(): Promise<unknown> {
    return Promise.all(this.callbacks.map((callback) => callback()));
  }
}
