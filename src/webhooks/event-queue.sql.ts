import { join, type Sql, sql, tuple } from '../platform/database/sql.js';

/** `user_leased_until` is the end of the latest lease on any event about the same user. */
export function selectDue(endpoint: string, limit: number, now: number): Sql {
  return sql`SELECT id, type, user_id, occurred_at, failures, retry_at,
      (SELECT MAX(leased.leased_until) FROM webhook_events leased WHERE leased.endpoint = due.endpoint
        AND leased.user_id = due.user_id AND leased.leased_until IS NOT NULL) AS user_leased_until
    FROM webhook_events due WHERE endpoint = ${endpoint} AND due_at <= ${now} ORDER BY due_at LIMIT ${limit}`;
}

/** If the replica dies, the events are due again when the lease ends. */
export function leaseEvents(ids: string[], until: number): Sql {
  return sql`UPDATE webhook_events SET due_at = ${until}, leased_until = ${until}, deferred_at = NULL
    WHERE id IN ${tuple(ids)}`;
}

/** Moves events out of the way of other users' events. They are due at `until` if nothing wakes them sooner. */
export function deferEvents(ids: string[], now: number, until: number): Sql {
  return sql`UPDATE webhook_events SET due_at = ${until}, deferred_at = ${now} WHERE id IN ${tuple(ids)}`;
}

/** Makes the oldest deferred event of each of these users due. */
export function wakeDeferred(endpoint: string, userIds: string[], now: number): Sql {
  return sql`WITH due (user_id) AS (VALUES ${join(userIds.map((id) => tuple([id])))})
    UPDATE webhook_events SET due_at = ${now}, deferred_at = NULL WHERE id IN (
      SELECT (SELECT id FROM webhook_events WHERE endpoint = ${endpoint} AND user_id = due.user_id
        AND deferred_at IS NOT NULL ORDER BY id LIMIT 1) FROM due) RETURNING id`;
}

/** Makes failed events due ahead of schedule, and keeps the scheduled time in `retry_at`. */
export function releaseEvents(endpoint: string, which: 'all' | 'once', limit: number, now: number): Sql {
  return sql`UPDATE webhook_events SET retry_at = COALESCE(retry_at, due_at), due_at = ${now} WHERE id IN (
      SELECT id FROM webhook_events WHERE endpoint = ${endpoint} AND due_at > ${now} AND last_error IS NOT NULL
        AND deferred_at IS NULL ${which === 'once' ? sql`AND retry_at IS NULL` : sql``}
      ORDER BY due_at LIMIT ${limit}) RETURNING id`;
}
