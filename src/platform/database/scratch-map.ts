import { Sqlite, type SqliteStatement } from './sqlite-driver.js';

/**
 * A map that can be larger than memory. It lives in a temporary SQLite file, which is removed even after a
 * crash.
 */
export class ScratchMap {
  private readonly file = new Sqlite('');
  private readonly insert: SqliteStatement<[string, number]>;
  private readonly select: SqliteStatement<[string], { value: number }>;

  constructor() {
    this.file.exec(`PRAGMA journal_mode = OFF; PRAGMA cache_size = -32000;
      CREATE TABLE map (key TEXT PRIMARY KEY, value INTEGER) WITHOUT ROWID; BEGIN`);
    this.insert = this.file.prepare('INSERT OR IGNORE INTO map VALUES (?, ?)');
    this.select = this.file.prepare('SELECT value FROM map WHERE key = ?');
  }

  /** If the key exists, returns its value. Otherwise stores `value` and returns undefined. */
  setUnlessTaken(key: string, value: number): number | undefined {
    return this.insert.run(key, value).changes > 0 ? undefined : this.select.get(key)?.value;
  }

  close(): void {
    this.file.close();
  }
}
