import type { DataSource, DataSourceOptions, QueryRunner } from 'typeorm';
import type { Database } from './database.js';

/** Where our tables are, or are to be. */
export interface Site {
  /** The migrations that have run. Unlike TypeORM's own way to ask, this makes no table. */
  applied(): Promise<{ name: string }[]>;
  /** Opens a transaction in which nobody else migrates. */
  begin(runner: QueryRunner): Promise<void>;
  /** Keeps strangers out of the tables. It runs at every start, and before a migration commits. */
  secure(runner: QueryRunner): Promise<void>;
  /** Takes charge of the connection that TypeORM has opened. */
  adopt(): Database;
}

/** What differs between SQLite and PostgreSQL in getting a connection. Only the one in use is loaded. */
export interface Engine {
  options: DataSourceOptions;
  locate(source: DataSource): Promise<Site>;
  /** What to do about a failure to connect or migrate, if it is a known one. */
  remedy(error: unknown): string | undefined;
}
