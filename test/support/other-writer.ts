import { join } from 'node:path';
import { Sqlite } from '../../src/platform/database/sqlite-driver.js';
import pg from 'pg';

/** Another program's connection to a service's database. Closing it rolls back. */
export async function openWriter({ DATABASE_URL, DATA_DIR }) {
  if (!DATABASE_URL) {
    const file = new Sqlite(join(DATA_DIR, 'tokensignin.sqlite'));
    return { run: (text) => file.exec(text), close: () => file.close() };
  }
  const client = new pg.Client({ connectionString: DATABASE_URL });
  await client.connect();
  return { run: (text) => client.query(text), close: () => client.end() };
}
