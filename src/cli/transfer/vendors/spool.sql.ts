import { Sqlite, type SqliteStatement } from '../../../platform/database/sqlite-driver.js';

/** JSON values by key, in an unnamed temporary SQLite file, because they may not fit in memory. */
export class Spool<T> {
  private readonly file = new Sqlite('');
  private readonly upsert: SqliteStatement<[string, string]>;
  private readonly select: SqliteStatement<[string], { json: string }>;

  constructor() {
    this.file.exec(`PRAGMA journal_mode = OFF; PRAGMA cache_size = -32000;
      CREATE TABLE spool (key TEXT UNIQUE, json TEXT); BEGIN`);
    this.upsert = this.file.prepare(
      'INSERT INTO spool (key, json) VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET json = excluded.json',
    );
    this.select = this.file.prepare('SELECT json FROM spool WHERE key = ?');
  }

  get(key: string): T | undefined {
    const found = this.select.get(key);
    return found && (JSON.parse(found.json) as T);
  }

  set(key: string, value: T): void {
    this.upsert.run(key, JSON.stringify(value));
  }

  /** In the order in which the keys were first set. */
  *values(): Generator<T> {
    const rows = this.file.prepare<[], { json: string }>('SELECT json FROM spool ORDER BY rowid');
    for (const { json } of rows.iterate()) yield JSON.parse(json) as T;
  }

  close(): void {
    this.file.close();
  }
}
