import { type Sql, sql } from '../../platform/database/sql.js';
import { OPENED_AFTER } from '../everyone-ended.sql.js';

// These statements go through what may be millions of sessions, a page at a time, in the order of their IDs.

/** Of the next `limit` sessions after the ID, gives the last one, and how many were live when everyone's were ended. */
export function countEnded(afterId: string, limit: number, endedBefore: number, endedAt: number): Sql {
  return sql`SELECT MAX(id) AS last,
      COUNT(CASE WHEN expires_at > ${endedAt} AND era >= ${endedBefore} AND era < ${endedAt} THEN 1 END) AS ended
    FROM (SELECT id, expires_at, ${OPENED_AFTER} AS era
      FROM sessions WHERE id > ${afterId} ORDER BY id LIMIT ${limit}) AS page`;
}

const endedInRange = (afterId: string, lastId: string, endedAt: number): Sql =>
  sql`id > ${afterId} AND id <= ${lastId} AND ${OPENED_AFTER} < ${endedAt}`;

/** Deletes the sessions in a range of IDs that were ended with everyone's. */
export function deleteEnded(afterId: string, lastId: string, endedAt: number): Sql {
  return sql`DELETE FROM sessions WHERE ${endedInRange(afterId, lastId, endedAt)}`;
}

/** Gives the IDs of the same sessions. */
export function selectEnded(afterId: string, lastId: string, endedAt: number): Sql {
  return sql`SELECT id FROM sessions WHERE ${endedInRange(afterId, lastId, endedAt)}`;
}
