import { closeSync, existsSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import type { DataSource } from 'typeorm';
import type { Database } from './database.js';
import type { Engine, Site } from './engine.js';
import { MIGRATIONS_TABLE } from './schema.js';
import { sqliteCode, SqliteConnection } from './sqlite-connection.js';
import { SqliteDatabase } from './sqlite-database.js';
import { Sqlite, type SqliteHandle } from './sqlite-driver.js';
import { bindSqliteIntegers } from './typeorm-internals.js';

async function configure(handle: SqliteHandle): Promise<void> {
  // Use small pages, because each sign-in changes a few scattered pages and each is written twice. This
  // affects only a new file.
  handle.pragma('page_size = 2048');
  // If two processes switch a new file to WAL at once, one gets SQLITE_BUSY without the usual wait, so we
  // retry.
  for (let attempt = 1; ; attempt++) {
    try {
      handle.pragma('journal_mode = WAL');
      // The first read sets up the WAL's index, which may mean waiting for the other process.
      handle.pragma('schema_version');
      break;
    } catch (error) {
      if (attempt === 100 || sqliteCode(error) !== 'SQLITE_BUSY') throw error;
      await delay(20);
    }
  }
  handle.pragma('synchronous = FULL');
  // On macOS a plain fsync leaves the data in the drive's cache.
  handle.pragma('fullfsync = ON');
  // Erased personal data must not linger in free pages.
  handle.pragma('secure_delete = ON');
  handle.pragma('temp_store = MEMORY');
  handle.pragma('wal_autocheckpoint = 4000');
  handle.pragma(`journal_size_limit = ${64 * 1024 * 1024}`);
}

function adopt(source: DataSource, handle: SqliteHandle): Database {
  // From now on `SqliteDatabase` waits for locks itself, without blocking the event loop.
  handle.pragma('busy_timeout = 0');
  bindSqliteIntegers(source);
  return new SqliteDatabase(new SqliteConnection(handle));
}

function siteOf(source: DataSource, handle: SqliteHandle): Site {
  return {
    async applied() {
      const tables = await source.query<unknown[]>('SELECT 1 FROM sqlite_master WHERE name = ?', [
        MIGRATIONS_TABLE,
      ]);
      return tables.length === 0 ? [] : source.query(`SELECT name FROM ${MIGRATIONS_TABLE}`);
    },
    begin: (runner) => runner.query('BEGIN IMMEDIATE') as Promise<void>,
    // The file's permissions already keep other users out.
    secure: () => Promise.resolve(),
    adopt: () => adopt(source, handle),
  };
}

export function sqliteEngine(file: string): Engine {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  // Create the file with private permissions, which SQLite copies to the WAL. Do not open an existing file:
  // closing it would release this process's locks on it.
  if (!existsSync(file)) closeSync(openSync(file, 'a', 0o600));
  // TypeORM calls `prepareDatabase` while it connects, which is before `locate`.
  let handle: SqliteHandle;
  const prepareDatabase = (opened: SqliteHandle): Promise<void> =>
    configure((handle = opened)).catch((error: unknown) => {
      opened.close();
      throw error;
    });
  // The timeout is for waiting while another process migrates.
  return {
    options: { type: 'better-sqlite3', driver: Sqlite, database: file, timeout: 60_000, prepareDatabase },
    locate: (source) => Promise.resolve(siteOf(source, handle)),
    remedy: (error) =>
      /^SQLITE_(CANTOPEN|READONLY)/.test(sqliteCode(error)) ? 'Let this user write in DATA_DIR.' : undefined,
  };
}
