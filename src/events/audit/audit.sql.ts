import { join, type Sql, sql, tuple } from '../../platform/database/sql.js';
import type { AuditEntry } from './audit-entry.js';

/** This is plain SQL for speed, because it runs for every security event and every ended session. */
export function insertEntries(entries: AuditEntry[], now: number): Sql {
  const rows = entries.map(({ type, actor, userId = null, sessionId = null, details = {} }) =>
    tuple([
      now,
      type,
      actor.kind,
      actor.id ?? null,
      userId,
      sessionId,
      actor.ip ?? null,
      JSON.stringify(details),
    ]),
  );
  return sql`INSERT INTO audit_events (occurred_at, type, actor, actor_id, user_id, session_id, ip, details)
    VALUES ${join(rows)}`;
}

/** Counts the entries in a range of IDs, by day and type. */
export function countByDay(afterId: number, lastId: number): Sql {
  return sql`SELECT occurred_at / 86400000 AS day, type, count(*) AS entries FROM audit_events
    WHERE id > ${afterId} AND id <= ${lastId} GROUP BY 1, 2`;
}
