import { type Sql, sql } from '../database/sql.js';

/** Creates the row if it is missing. The update changes nothing, and is only there to lock an existing row. */
export function lockJob(name: string): Sql {
  return sql`INSERT INTO jobs (name, holder, free_at, state) VALUES (${name}, '', 0, '{}')
    ON CONFLICT (name) DO UPDATE SET holder = jobs.holder RETURNING state`;
}

export function updateJobState(name: string, state: object): Sql {
  return sql`UPDATE jobs SET state = ${JSON.stringify(state)} WHERE name = ${name}`;
}
