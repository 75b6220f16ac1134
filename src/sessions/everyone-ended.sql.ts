import { sql } from '../platform/database/sql.js';

/** When everyone had last been ended as a session opened. A row of format 1 has only its own time to go by. */
export const OPENED_AFTER = sql`COALESCE(opened_after, sessions.created_at - 1)`;
