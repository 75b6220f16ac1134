import { type DataSource, QueryResult, type QueryRunner } from 'typeorm';
import type { BetterSqlite3Driver } from 'typeorm/driver/better-sqlite3/BetterSqlite3Driver.js';
import { BetterSqlite3QueryRunner } from 'typeorm/driver/better-sqlite3/BetterSqlite3QueryRunner.js';
import type { PostgresDriver } from 'typeorm/driver/postgres/PostgresDriver.js';
import { PostgresQueryRunner } from 'typeorm/driver/postgres/PostgresQueryRunner.js';
import { type Run, Sql, type SqlValue } from './sql.js';

/** Where a runner's statements go. Without `begin`, that is a unit of work which is already open. */
export interface Route {
  run: Run;
  /** Opens a unit of work, which commits when `work` resolves. */
  begin?: (work: (run: Run) => Promise<void>) => Promise<void>;
}

/** A unit of work that stays open between TypeORM's calls to start a transaction and to end it. */
interface OpenUnit {
  run: Run;
  end(commit: boolean): Promise<void>;
}

function open(begin: NonNullable<Route['begin']>): Promise<OpenUnit> {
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
 * TypeORM does everything through a query runner. This one has no connection: it hands each statement to `route`,
 * and makes each transaction a unit of work, or a savepoint within one.
 */
export function routedRunner({ driver, options }: DataSource, route: Route): QueryRunner {
  const runner: QueryRunner =
    options.type === 'postgres'
      ? new PostgresQueryRunner(driver as PostgresDriver, 'master')
      : new BetterSqlite3QueryRunner(driver as BetterSqlite3Driver);
  let unit: OpenUnit | undefined;
  let savepoints = 0;
  const run: Run = (statement) => (unit ?? route).run(statement);
  const setActive = (isTransactionActive: boolean): unknown => Object.assign(runner, { isTransactionActive });

  async function end(commit: boolean): Promise<void> {
    if (savepoints > 0) {
      const name = `nested_${savepoints--}`;
      if (!commit) await run(new Sql(`ROLLBACK TO SAVEPOINT ${name}`, []));
      await run(new Sql(`RELEASE SAVEPOINT ${name}`, []));
    } else if (unit) {
      const ending = unit.end(commit);
      unit = undefined;
      setActive(false);
      await ending;
    }
  }

  setActive(!route.begin);
  return Object.assign(runner, {
    connect: noConnection,
    stream: noConnection,
    release(): Promise<void> {
      savepoints = 0;
      return end(false);
    },
    commitTransaction: () => end(true),
    rollbackTransaction: () => end(false),
    async startTransaction(): Promise<void> {
      if (unit || !route.begin) await run(new Sql(`SAVEPOINT nested_${++savepoints}`, []));
      else unit = await open(route.begin);
      setActive(true);
    },
    async query(text: string, values: SqlValue[] = [], structured = false): Promise<unknown> {
      const { rows, affected, insertedId } = await run(new Sql(text, values));
      const raw = insertedId ?? rows;
      return structured ? Object.assign(new QueryResult(), { raw, records: rows, affected }) : raw;
    },
  });
}
