import { join, Sql, sql, type SqlValue, tuple } from '../platform/database/sql.js';

// Security events and imports write accounts by the thousand.

/** Few sizes, because SQLite keeps a prepared statement for each number of rows. */
const ROWS_PER_STATEMENT = 50;

function inChunks(rows: SqlValue[][], statement: (values: Sql) => Sql): Sql[] {
  const tuples = rows.map(tuple);
  const statements: Sql[] = [];
  while (tuples.length > 0) statements.push(statement(join(tuples.splice(0, ROWS_PER_STATEMENT))));
  return statements;
}

const list = (names: string[]): Sql => new Sql(names.join(', '), []);

/** Makes the rows if need be: there must be something to lock against a first sign-in. */
export function lockAccounts(subs: string[], now: number): Sql[] {
  return inChunks(
    subs.map((sub) => [sub, now]),
    (values) => sql`INSERT INTO accounts (google_sub, standing_changed_at) VALUES ${values}
      ON CONFLICT (google_sub) DO UPDATE SET standing_changed_at = excluded.standing_changed_at RETURNING *`,
  );
}

/** Gives the subs of those that were not there yet. */
export function insertAccounts(columns: string[], rows: SqlValue[][]): Sql[] {
  return inChunks(
    rows,
    (values) => sql`INSERT INTO accounts (${list(columns)}) VALUES ${values}
      ON CONFLICT (google_sub) DO NOTHING RETURNING google_sub`,
  );
}

/** Each row is a sub, and then the `columns`. An upsert is the one bulk update that both engines spell alike. */
export function updateAccounts(columns: string[], rows: SqlValue[][]): Sql[] {
  const assignments = list(columns.map((name) => `${name} = excluded.${name}`));
  return inChunks(
    rows,
    (values) => sql`INSERT INTO accounts (google_sub, ${list(columns)}) VALUES ${values}
      ON CONFLICT (google_sub) DO UPDATE SET ${assignments}`,
  );
}
