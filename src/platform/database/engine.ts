import type { DataSource, DataSourceOptions, QueryRunner } from 'typeorm';
import type { Database } from './database.js';

/** The place that holds our tables, or will hold them: a SQLite file or a PostgreSQL schema. */
export interface Site {
  /**
   * Lists the migrations that have run. Unlike TypeORM's method, this does not create the migrations table.
   */
  applied(): Promise<{ name: string }[]>;
  /** Begins a transaction, and takes the lock that lets only one process migrate at a time. */
  begin(runner: QueryRunner): Promise<void>;
  /**
   * Revokes access to our tables from public database roles. It runs at every start, and before a migration
   * commits.
   */
  secure(runner: QueryRunner): Promise<void>;
  /** Returns a `Database` that takes over the connection that TypeORM opened. */
  adopt(): Database;
}

/** The steps of connecting that differ between SQLite and PostgreSQL. Only the engine in use is imported. */
export interface Engine {
  options: DataSourceOptions;
  locate(source: DataSource): Promise<Site>;
  /** Returns advice for a known connection or migration error. */
  remedy(error: unknown): string | undefined;
}
