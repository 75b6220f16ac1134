import { join, type Sql, sql, type SqlValue, tuple } from '../../platform/database/sql.js';

/** Each row has the ID, the endpoint, the type and the user's ID. */
export function insertEvents(rows: SqlValue[][], now: number): Sql {
  return sql`INSERT INTO webhook_events (id, endpoint, type, user_id, occurred_at, failures, due_at)
    VALUES ${join(rows.map((row) => tuple([...row, now, 0, now])))}`;
}

/** Takes those that are due, and that no other replica is just taking, until `heldUntil`. */
export function claimEvents(
  endpoint: string,
  limit: number,
  now: number,
  heldUntil: number,
  skipsLocked: boolean,
): Sql {
  return sql`WITH due AS MATERIALIZED (SELECT id FROM webhook_events WHERE endpoint = ${endpoint} AND due_at <= ${now}
      ORDER BY due_at LIMIT ${limit} ${skipsLocked ? sql`FOR UPDATE SKIP LOCKED` : sql``})
    UPDATE webhook_events SET due_at = ${heldUntil} WHERE id IN (SELECT id FROM due) RETURNING id, endpoint, type, user_id, occurred_at, failures, due_at`;
}
