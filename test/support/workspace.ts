import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CUSTOMER_ID } from '../../src/emulator/directory.js';
import { DirectorySyncService } from '../../src/workspace/directory-sync.service.js';
import { eventually } from './client.js';
import { scratch } from './settings.js';

/** Settings that follow the emulator's directory. */
export function workspaceSettings(google, more) {
  const keyFile = join(scratch(), 'key.json');
  writeFileSync(keyFile, JSON.stringify(google.createServiceAccountKey()));
  return { WORKSPACE_CUSTOMER_ID: CUSTOMER_ID, GOOGLE_APPLICATION_CREDENTIALS: keyFile, ...more };
}

/** Makes a replica retry at once. Gives the list to which it adds each pause that it would have made. */
export function skipPauses(api) {
  const pauses = [];
  api.part(DirectorySyncService).api.pause = async (milliseconds) => void pauses.push(milliseconds);
  return pauses;
}

/** Runs one pass. It retries as usual, but without waiting. */
export function syncNow(api) {
  skipPauses(api);
  return api.part(DirectorySyncService).sync('now', false);
}

/** Starts a prepared world in which, after the first pass, one runs only when a test asks. */
export async function startFollowing(world, more) {
  Object.assign(world.env, workspaceSettings(world.google, { WORKSPACE_SYNC_INTERVAL: '1d', ...more }));
  await world.start();
  await eventually(async () =>
    expect(await world.api.part(DirectorySyncService).state()).toHaveProperty('held'),
  );
  return world;
}
