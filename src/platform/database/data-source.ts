import { existsSync } from 'node:fs';
import { AbstractLogger, DataSource, type DataSourceOptions } from 'typeorm';
import type { Log } from '../common/log.js';
import type { Settings } from '../config/settings.js';
import type { Database } from './database.js';
import type { Engine } from './engine.js';
import { ensureSchema } from './migrate.js';
import { type MigrationMode, MIGRATIONS, MIGRATIONS_TABLE, noDatabaseAt, SchemaError } from './schema.js';

/** TypeORM would print a failed migration by itself, and with logging on, every statement's values. */
const SILENT = new (class extends AbstractLogger {
  protected writeLog(): void {
    // Whoever gets the error reports it.
  }
})();

/**
 * Left to itself, TypeORM runs a statement on SQLite's one connection within whichever transaction is open there,
 * and on PostgreSQL with no deadline. Once migrated, this source gives it no way to a connection but `database`.
 */
export class QueuedDataSource extends DataSource {
  database: Database | undefined;

  async open(engine: Engine, mode: MigrationMode): Promise<this> {
    await this.initialize();
    try {
      const site = await engine.locate(this);
      await ensureSchema(this, site, mode);
      const database = (this.database = site.adopt());
      this.driver.createQueryRunner = () => database.runner(this);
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

/** `failure` is what could not be done, as in "Cannot open the database". */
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
