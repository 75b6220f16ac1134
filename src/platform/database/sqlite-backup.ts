import { resolve } from 'node:path';
import { Sqlite, type SqliteHandle } from './sqlite-driver.js';

function reading<T>(file: string, work: (database: SqliteHandle) => T): T {
  const database = new Sqlite(file, { readonly: true, timeout: 30_000 });
  try {
    return work(database);
  } finally {
    database.close();
  }
}

/** Works on a file of any format, so that it can precede an upgrade. Gives the number of users in the copy. */
export function copyAndCheck(source: string, copy: string): number {
  // One read transaction, which holds up no writer. SQLite's stepwise backup starts over at every write.
  reading(source, (database) => database.prepare('VACUUM INTO ?').run(resolve(copy)));
  return reading(copy, (database) => {
    const verdict = String(database.pragma('integrity_check(1)', { simple: true }));
    if (verdict !== 'ok') throw new Error(`the copy fails its integrity check (${verdict})`);
    const hasUsers = database.prepare("SELECT 1 FROM sqlite_master WHERE name = 'tokensignin_users'").get();
    const count = hasUsers ? 'SELECT count(*) FROM tokensignin_users' : 'SELECT count(user_id) FROM accounts';
    return database.prepare(count).pluck().get() as number;
  });
}
