import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { clock } from './clock.js';
import { query } from './postgres.js';
import { useFreshWorlds } from './world.js';

/** Returns a function that prepares a world on the saved database of a format, a minute after that was saved. */
export function useFixtures() {
  const freshWorld = useFreshWorlds();
  return async (format, engine) => {
    const read = (name) => readFileSync(join('test/fixtures', format, name));
    const saved = JSON.parse(read(`${engine}.json`));
    clock.advance(saved.madeAt + 60_000 - Date.now());
    const world = await freshWorld(engine, saved.settings, { started: false });
    if (engine === 'postgres') await query(world.env.DATABASE_URL, String(read('postgres.sql')));
    else
      writeFileSync(
        join(world.env.DATA_DIR, 'tokensignin.sqlite'),
        gunzipSync(read('tokensignin.sqlite.gz')),
      );
    return Object.assign(world, { saved });
  };
}
