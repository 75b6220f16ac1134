import { join, type Sql, sql, type SqlValue, tuple } from '../../platform/database/sql.js';

/** Each row has the ID, the endpoint, the type and the user's ID. */
export function insertEvents(rows: SqlValue[][], now: number): Sql {
  return sql`INSERT INTO webhook_events (id, endpoint, type, user_id, occurred_at, failures, due_at)
    VALUES ${join(rows.map((row) => tuple([...row, now, 0, now])))}`;
}
