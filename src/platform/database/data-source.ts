import { existsSync } from 'node:fs';
import { AbstractLogger, DataSource, type DataSourceOptions } from 'typeorm';
import type { Log } from '../common/log.js';
import type { Settings } from '../config/settings.js';
import type { Database } from './database.js';
import type { Engine } from './engine.js';
import { ensureSchema } from './migrate.js';
import { type MigrationMode, MIGRATIONS, MIGRATIONS_TABLE, noDatabaseAt, SchemaError } from './schema.js';
import { replaceQueryRunners } from './typeorm-internals.js';

/** Silences TypeORM, which would print failed migrations and, with logging on, the values of every query. */
const SILENT = new (class extends AbstractLogger {
  protected writeLog(): void {
    // The caller that receives an error reports it.
  }
})();

/**
 * A data source that sends every query through `Database` once the migrations have run. By default, TypeORM
 * would run a SQLite query inside whichever transaction is open on the single connection, and a PostgreSQL
 * query with no deadline.
 */
export class QueuedDataSource extends DataSource {
  database: Database | undefined;

  async open(engine: Engine, mode: MigrationMode): Promise<this> {
    await this.initialize();
    try {
      const site = await engine.locate(this);
      await ensureSchema(this, site, mode);
      const database = (this.database = site.adopt());
      replaceQueryRunners(this, () => database.runner(this));
      return this;
    } catch (error) {
      await this.destroy();
      throw error;
    }
  }

  override async destroy(): Promise<void> {
    await this.database?.close();
    await super.destroy();
  }
}

async function engineFor({ storage }: Settings, log: Log, mode: MigrationMode): Promise<Engine> {
  if (storage.databaseUrl)
    return (await import('./postgres-engine.js')).postgresEngine(storage.databaseUrl, storage, log);
  if (mode === 'require' && !existsSync(storage.sqliteFile)) throw noDatabaseAt(storage.sqliteFile);
  return (await import('./sqlite-engine.js')).sqliteEngine(storage.sqliteFile);
}

export function optionsFor(engine: Engine, entities?: DataSourceOptions['entities']): DataSourceOptions {
  const migrations = { migrations: MIGRATIONS, migrationsTableName: MIGRATIONS_TABLE };
  return { ...engine.options, ...migrations, entities, logger: SILENT };
}

/**
 * Wraps an error with advice on how to fix it. `failure` starts the message, as in "Cannot open the
 * database".
 */
export function explained(error: unknown, failure: string, engine: Engine | undefined): Error {
  if (error instanceof SchemaError) return error;
  const { message, code } = error as NodeJS.ErrnoException;
  const remedy = engine?.remedy(error);
  const reason = message || (code ?? 'no answer');
  return new Error(`${failure}: ${reason}${remedy ? `\n${remedy}` : ''}`, { cause: error });
}

export async function openDataSource(
  entities: DataSourceOptions['entities'],
  settings: Settings,
  log: Log,
  mode: MigrationMode,
): Promise<QueuedDataSource> {
  let engine: Engine | undefined;
  try {
    engine = await engineFor(settings, log, mode);
    return await new QueuedDataSource(optionsFor(engine, entities)).open(engine, mode);
  } catch (error) {
    const place = settings.storage.databaseUrl ? 'the database of DATABASE_URL' : settings.storage.sqliteFile;
    throw explained(error, `Cannot open ${place}`, engine);
  }
}
