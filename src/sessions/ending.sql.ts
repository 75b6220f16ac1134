import { type Sql, sql, tuple } from '../platform/database/sql.js';
import type { Liveness, Session } from './session.entity.js';

export type EndedSession = Pick<Session, 'id' | 'user_id' | 'access_expires_at'> & Liveness;

/** This is one statement, so that it returns each row as a concurrent renewal left it. */
export function deleteSessions(by: 'id' | 'user_id', values: string[]): Sql {
  return sql`DELETE FROM sessions WHERE ${by === 'id' ? sql`id` : sql`user_id`} IN ${tuple(values)}
    RETURNING id, user_id, expires_at, access_expires_at, created_at, opened_after,
      (SELECT ended_at FROM everyone_ended WHERE id = 1) AS everyone_ended_at`;
}
