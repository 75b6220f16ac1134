import { type Sql, sql } from '../../platform/database/sql.js';
import { OPENED_AFTER } from '../everyone-ended.sql.js';

// These go through millions of sessions, in the order of their IDs.

/** The next `limit` sessions after the ID: the last of them, and how many were live when everyone was ended. */
export function countEnded(afterId: string, limit: number, endedBefore: number, endedAt: number): Sql {
  return sql`SELECT MAX(id) AS last,
      COUNT(CASE WHEN expires_at > ${endedAt} AND era >= ${endedBefore} AND era < ${endedAt} THEN 1 END) AS ended
    FROM (SELECT id, expires_at, ${OPENED_AFTER} AS era
      FROM sessions WHERE id > ${afterId} ORDER BY id LIMIT ${limit}) AS page`;
}

/** Of the sessions in a range of IDs, deletes those that ended with everyone and have not been used since. */
export function deleteUnused(afterId: string, lastId: string, endedAt: number): Sql {
  return sql`DELETE FROM sessions WHERE id > ${afterId} AND id <= ${lastId}
    AND ${OPENED_AFTER} < ${endedAt} AND last_used_at <= ${endedAt}`;
}

/** Of the same range, those that ended with everyone and are still there. */
export function selectEnded(afterId: string, lastId: string, endedAt: number): Sql {
  return sql`SELECT id FROM sessions WHERE id > ${afterId} AND id <= ${lastId}
    AND ${OPENED_AFTER} < ${endedAt}`;
}
