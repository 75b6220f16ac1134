import type BetterSqlite3 from 'better-sqlite3';
import { LRUCache } from 'lru-cache';
import { DuplicateKeyError, storageUnavailable } from './database.js';
import type { Result, Sql } from './sql.js';

const OUTAGE = /^SQLITE_(BUSY|LOCKED|FULL|IOERR|READONLY|CANTOPEN|CORRUPT|NOTADB|NOMEM|PROTOCOL)/;

export function sqliteCode(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code);
}

function translate(error: unknown): unknown {
  const code = sqliteCode(error);
  if (/^SQLITE_CONSTRAINT_(PRIMARYKEY|UNIQUE)$/.test(code)) return new DuplicateKeyError();
  return OUTAGE.test(code) ? storageUnavailable(error) : error;
}

/**
 * Wraps the single SQLite connection. It caches prepared statements, and translates SQLite's errors to ours.
 */
export class SqliteConnection {
  private readonly prepared = new LRUCache<string, BetterSqlite3.Statement>({ max: 200 });

  constructor(private readonly handle: BetterSqlite3.Database) {}

  get inTransaction(): boolean {
    return this.handle.inTransaction;
  }

  execute({ text, values }: Sql): Result {
    if (!this.handle.open) throw storageUnavailable(new Error('The database is closed.'));
    try {
      let statement = this.prepared.get(text);
      if (!statement) this.prepared.set(text, (statement = this.handle.prepare(text)));
      if (statement.reader) return { rows: statement.all(values), affected: 0 };
      const { changes, lastInsertRowid } = statement.run(values);
      return { rows: [], affected: changes, insertedId: Number(lastInsertRowid) };
    } catch (error) {
      throw translate(error);
    }
  }
}
