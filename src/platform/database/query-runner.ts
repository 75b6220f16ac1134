import { type DataSource, QueryResult, type QueryRunner } from 'typeorm';
import { type Run, Sql, type SqlValue } from './sql.js';
import { createQueryRunner, setTransactionActive } from './typeorm-internals.js';

/** Where a query runner sends its statements. If `begin` is missing, `run` belongs to an open transaction. */
export interface QueryTarget {
  run: Run;
  /** Opens a transaction, which commits when `work` resolves. */
  begin?: (work: (run: Run) => Promise<void>) => Promise<void>;
}

interface OpenTransaction {
  run: Run;
  end(commit: boolean): Promise<void>;
}

/** Adapts our callback-style transaction to TypeORM, which starts and ends one in separate calls. */
function open(begin: NonNullable<QueryTarget['begin']>): Promise<OpenTransaction> {
  return new Promise((opened, failed) => {
    const outcome = begin(
      (run) =>
        new Promise((resolve, reject) => {
          const end = (commit: boolean): Promise<void> => {
            if (commit) resolve();
            else reject(new Error('Rolled back.'));
            return commit ? outcome : outcome.catch(() => undefined);
          };
          opened({ run, end });
        }),
    );
    outcome.catch(failed);
  });
}

const noConnection = (): Promise<never> => Promise.reject(new Error('Only Database reaches the connection.'));

/**
 * Returns a TypeORM query runner that has no connection, and sends each statement to `target` instead. A
 * nested transaction becomes a savepoint.
 */
export function routedRunner(source: DataSource, target: QueryTarget): QueryRunner {
  let transaction: OpenTransaction | undefined;
  let savepoints = 0;
  const run: Run = (statement) => (transaction ?? target).run(statement);

  async function end(commit: boolean): Promise<void> {
    if (savepoints > 0) {
      const name = `nested_${savepoints--}`;
      if (!commit) await run(new Sql(`ROLLBACK TO SAVEPOINT ${name}`, []));
      await run(new Sql(`RELEASE SAVEPOINT ${name}`, []));
    } else if (transaction) {
      const ending = transaction.end(commit);
      transaction = undefined;
      setTransactionActive(runner, false);
      await ending;
    }
  }

  const runner = createQueryRunner(source, {
    connect: noConnection,
    stream: noConnection,
    release(): Promise<void> {
      savepoints = 0;
      return end(false);
    },
    commitTransaction: () => end(true),
    rollbackTransaction: () => end(false),
    async startTransaction(): Promise<void> {
      if (transaction || !target.begin) await run(new Sql(`SAVEPOINT nested_${++savepoints}`, []));
      else transaction = await open(target.begin);
      setTransactionActive(runner, true);
    },
    async query(text: string, values: SqlValue[] = [], structured = false): Promise<unknown> {
      const { rows, affected, insertedId } = await run(new Sql(text, values));
      const raw = insertedId ?? rows;
      return structured ? Object.assign(new QueryResult(), { raw, records: rows, affected }) : raw;
    },
  });
  setTransactionActive(runner, !target.begin);
  return runner;
}
