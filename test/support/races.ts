import { eventually } from './client.js';
import { openWriter } from './other-writer.js';
import { query } from './postgres.js';

/**
 * For PostgreSQL. Another transaction runs the first of `statements`, and then each racer starts in turn and runs until it
 * waits for a lock. The transaction then runs the other statements and commits. Returns the racers' results.
 */
export async function during(env, statements, ...racers) {
  const [statement, ...rest] = [statements].flat();
  const other = await openWriter(env);
  await other.run(`BEGIN; ${statement}`);
  const waiting = `SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
  const results = [];
  let done = 0;
  for (const race of racers) {
    results.push(race().finally(() => done++));
    await eventually(async () =>
      expect((await query(env.DATABASE_URL, waiting)).length + done).toBe(results.length),
    );
  }
  await other.run([...rest, 'COMMIT'].join('; '));
  await other.close();
  return Promise.all(results);
}
