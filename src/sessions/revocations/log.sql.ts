import { join, type Sql, sql, tuple } from '../../platform/database/sql.js';
import type { LogEntry } from './log-entry.entity.js';

/** Reserves `count` sequence numbers and returns the last. The row stays locked until the commit. */
export function takeNumbers(count: number): Sql {
  return sql`UPDATE revocation_head SET seq = seq + ${count} WHERE id = 1 RETURNING seq`;
}

export function insertEntries(entries: LogEntry[]): Sql {
  const rows = entries.map((it) =>
    tuple([it.seq, it.tag, it.kind, it.subject, it.created_at, it.expires_at]),
  );
  return sql`INSERT INTO revocations (seq, tag, kind, subject, created_at, expires_at) VALUES ${join(rows)}`;
}

export function entriesFrom(seq: number, limit: number): Sql {
  return sql`SELECT seq, tag, kind, subject, created_at, expires_at FROM revocations
    WHERE seq >= ${seq} ORDER BY seq LIMIT ${limit}`;
}
