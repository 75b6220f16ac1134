import { sql } from '../platform/database/sql.js';

/** A session's `opened_after`. A session that the first release opened has none, so its creation time is used. */
export const OPENED_AFTER = sql`COALESCE(opened_after, sessions.created_at - 1)`;
