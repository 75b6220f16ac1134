// Everything that relies on TypeORM's undocumented parts is in this file. After upgrading TypeORM, run
// test/typeorm-internals.spec.ts, which checks each of these assumptions.
import type { Pool } from 'pg';
import type { DataSource, QueryRunner } from 'typeorm';
import type { BetterSqlite3Driver } from 'typeorm/driver/better-sqlite3/BetterSqlite3Driver.js';
import { BetterSqlite3QueryRunner } from 'typeorm/driver/better-sqlite3/BetterSqlite3QueryRunner.js';
import type { PostgresDriver } from 'typeorm/driver/postgres/PostgresDriver.js';
import { PostgresQueryRunner } from 'typeorm/driver/postgres/PostgresQueryRunner.js';

/** The only methods through which a query runner reaches its connection. */
export type ConnectionMethods = Record<'connect' | 'stream', () => Promise<never>> &
  Pick<QueryRunner, 'release' | 'startTransaction' | 'commitTransaction' | 'rollbackTransaction'> & {
    query(text: string, values?: never[], structured?: boolean): Promise<unknown>;
  };

/**
 * Returns one of TypeORM's own query runners, with `methods` in place of its own. We construct it ourselves,
 * because the SQLite driver hands the same runner to every caller.
 */
export function createQueryRunner({ driver, options }: DataSource, methods: ConnectionMethods): QueryRunner {
  const runner: QueryRunner =
    options.type === 'postgres'
      ? new PostgresQueryRunner(driver as PostgresDriver, 'master')
      : new BetterSqlite3QueryRunner(driver as BetterSqlite3Driver);
  return Object.assign(runner, methods);
}

/** TypeORM reads this read-only property to decide whether `save` must start a transaction of its own. */
export function setTransactionActive(runner: QueryRunner, isTransactionActive: boolean): void {
  Object.assign(runner, { isTransactionActive });
}

/** Makes every repository, entity manager and query builder get its query runner from `create`. */
export function replaceQueryRunners(source: DataSource, create: () => QueryRunner): void {
  source.driver.createQueryRunner = create;
}

/** Returns the `pg` pool that TypeORM opened. */
export function postgresPool(source: DataSource): Pool {
  return (source.driver as PostgresDriver).master as Pool;
}

/** Tells TypeORM in which PostgreSQL schema to look for its table of migrations. */
export function setDefaultSchema({ driver }: DataSource, schema: string): void {
  driver.schema = schema;
}

/**
 * Makes TypeORM bind integers on SQLite. By default it writes a number into the statement's text, so each new
 * value would need a new prepared statement. It does bind a BigInt.
 */
export function bindSqliteIntegers({ driver }: DataSource): void {
  const escape = driver.escapeQueryWithParameters.bind(driver);
  const toBigInt = ([name, value]: [string, unknown]): [string, unknown] => [
    name,
    Number.isInteger(value) ? BigInt(value as number) : value,
  ];
  driver.escapeQueryWithParameters = (text, values) =>
    escape(text, Object.fromEntries(Object.entries(values).map(toBigInt)));
}
