import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { createDatabase } from './postgres.js';

const AVAILABLE_ENGINES = process.env.TEST_POSTGRES_URL ? ['sqlite', 'postgres'] : ['sqlite'];
/** The databases for tests that run on each. Tests that name a database themselves are not affected. */
export const ENGINES = process.env.TEST_ENGINES?.split(',') ?? AVAILABLE_ENGINES;
export const WEB_CLIENT = '100-web.apps.googleusercontent.com';
export const IOS_CLIENT = '100-ios.apps.googleusercontent.com';
export const ADMIN_TOKEN = 'admin-token-for-tests-0123456789abcdef';
export const AUTH_SECRET = 'auth-secret-for-tests-0123456789abcdef';
export const SERVICE = { clientId: 'orders', clientSecret: 'service+secret/for:tests=' };

/** A folder that is removed when the run ends. */
export const scratch = () => mkdtempSync(join(process.env.TEST_SCRATCH, 'x-'));

/** Settings for a service on a new, empty database. Replicas share them and differ in PORT. */
export async function testSettings(engine, google, overrides = {}) {
  return {
    GOOGLE_CLIENT_IDS: `${WEB_CLIENT},${IOS_CLIENT}`,
    GOOGLE_EMULATOR_URL: google.url,
    DATA_DIR: scratch(),
    DATABASE_URL: engine === 'postgres' ? (overrides.DATABASE_URL ?? (await createDatabase())) : undefined,
    AUTH_SECRET,
    ADMIN_TOKEN,
    SERVICE_CLIENTS: `${SERVICE.clientId}:${SERVICE.clientSecret}`,
    RATE_LIMIT_PER_MINUTE: '0',
    ...overrides,
  };
}
