import { randomBytes } from 'node:crypto';
import { serviceSettings } from '../../src/emulator/emulator.js';
import { World } from './world.js';

export const APPLE_APP = 'com.example.app';
export const APPLE_WEB = 'com.example.web';

/** The settings that turn Apple on, with this emulator playing it. */
export const appleSettings = (emulator) => serviceSettings(emulator).apple;

export const newAppleSub = () => `001234.${randomBytes(16).toString('hex')}.0123`;

/** Starts a world that is prepared but not started, with Apple on. `world.apple` is the emulated Apple. */
export async function startWithApple(world, overrides = {}) {
  Object.assign(world.env, appleSettings(world.google), overrides);
  await world.start();
  world.apple = world.google.apple;
  world.apple.receiverUrl = `http://127.0.0.1:${world.api.env.PORT}/v1/auth/apple/events`;
  return world;
}

/** One world with both providers, for all the tests of a `describe`. */
export function useAppleWorld(engine, overrides) {
  const world = new World();
  beforeAll(async () => startWithApple(await world.prepare(engine, overrides), overrides));
  afterAll(() => world.stop());
  return world;
}
