import { join, type Sql, sql, tuple } from '../../platform/database/sql.js';
import type { SeenEvent } from './seen-event.entity.js';

/** Gives the hashes that were not there yet. */
export function insertSeen(events: SeenEvent[]): Sql {
  const rows = events.map((event) => tuple([event.jti_hash, event.received_at, event.expires_at]));
  return sql`INSERT INTO security_events (jti_hash, received_at, expires_at) VALUES ${join(rows)}
    ON CONFLICT DO NOTHING RETURNING jti_hash`;
}
