import type { DataSource, ObjectLiteral, QueryRunner, Repository } from 'typeorm';
import { ApiError } from '../common/errors.js';
import { routedRunner } from './query-runner.js';
import type { SearchIndex } from './search-indexes.js';
import { type Sql, sql } from './sql.js';
import type { Transaction } from './transaction.js';

/**
 * Work waits in lanes, so that a flood in one leaves room for the others: reading the log;
 * revocations by Google or an operator; renewing cookies; revocations that any user can ask for; all else.
 */
export const WORK_QUEUES = ['follow', 'revoke', 'check', 'signOut', 'routine'] as const;
export type WorkQueue = (typeof WORK_QUEUES)[number];

/** Units of work that may wait in one lane. The next is refused. */
export const MAX_WAITING = 1000;

/** Milliseconds from asking until a unit of work is given up as `storage_unavailable`. */
export const DEADLINE = 4000;

/** Milliseconds for which a unit of work may wait for anything but the database. */
export const IDLE_LIMIT = DEADLINE / 2;

export class DuplicateKeyError extends Error {}

/** A lock took longer than `limitLockWait`, or the server's own limit, allows. */
export class RowBusyError extends ApiError {
  constructor(cause: unknown) {
    super('storage_unavailable', undefined, { cause });
  }
}

export function storageUnavailable(cause: unknown): ApiError {
  return new ApiError('storage_unavailable', undefined, { cause });
}

/** For `doctor`. */
export interface Description {
  facts: string[];
  warnings: string[];
}

export type Work<T> = (tx: Transaction) => Promise<T>;

/** The only way to the connection, for repositories too. What resolves is committed and on disk. */
export abstract class Database {
  abstract readonly engine: 'sqlite' | 'postgres';

  /** Ends a `SELECT` in a batch whose rows nobody else may change until it is over. */
  get forUpdate(): Sql {
    return this.engine === 'postgres' ? sql`FOR UPDATE` : sql``;
  }

  /** Reads committed rows. */
  abstract read<Row>(statement: Sql, queue?: WorkQueue): Promise<Row[]>;

  /**
   * Throwing from `work` undoes it. It may run twice after a deadlock, and must await nothing but `tx`:
   * on SQLite everything else waits for it, until it is undone at `IDLE_LIMIT`.
   */
  abstract transaction<T>(work: Work<T>, queue?: WorkQueue): Promise<T>;

  /**
   * Runs statements in order as one transaction and one round trip, and gives the rows of each.
   * Each sees what was committed by the time it starts, so a later one may rely on an earlier one's lock.
   */
  abstract batch(statements: Sql[], queue?: WorkQueue): Promise<unknown[][]>;

  /** Calls `wake` when another process may have called `notify`. A hint only: calls can be lost. */
  abstract listen(wake: () => void): void;

  /** For a command: whether a service, of any release, is running on this database. */
  abstract hasReplica(): Promise<boolean>;

  abstract missingIndexes(): Promise<SearchIndex[]>;

  /** On SQLite all else waits for it. On PostgreSQL nothing does, and it has no deadline. */
  abstract buildIndex(index: SearchIndex, stopping?: AbortSignal): Promise<void>;

  abstract describe(): Promise<Description>;

  /** For a command that is about to write in bulk: makes room, and leaves a running service its turn. */
  abstract yieldForBulk(): Promise<void>;

  /** Lets waiting work finish. The data source then closes the connection. */
  abstract close(): Promise<void>;

  /** A repository whose work waits in another lane than the routine one. */
  inQueue<Entity extends ObjectLiteral>(
    queue: WorkQueue,
    repository: Repository<Entity>,
  ): Repository<Entity> {
    const source = repository.manager.dataSource;
    return source.createEntityManager(this.runner(source, queue)).getRepository(repository.target);
  }

  /** Outside a unit of work, a read sees only what is committed, and each write is a unit of its own. */
  runner(source: DataSource, queue: WorkQueue = 'routine'): QueryRunner {
    return routedRunner(source, {
      run: async (statement) =>
        /^\s*SELECT\b/i.test(statement.text)
          ? { rows: await this.read(statement, queue), affected: 0 }
          : this.transaction((tx) => tx.run(statement), queue),
      begin: (work) => this.transaction((tx) => work(tx.run), queue),
    });
  }
}
