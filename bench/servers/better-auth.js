// better-auth on bare node:http, on the same database drivers and with the same durability as ours.
import { createServer } from 'node:http';
import { join } from 'node:path';
import { betterAuth } from 'better-auth';
import { getMigrations } from 'better-auth/db/migration';
import { toNodeHandler } from 'better-auth/node';
import { Sqlite } from '../../dist/platform/database/sqlite-driver.js';
import pg from 'pg';
import { keepTicksFast } from '../../dist/platform/common/v8.js';

keepTicksFast();

const { env } = process;

// It fetches Google's keys at every sign-in. They are answered from memory, and nothing else may be fetched.
const keys = await (await fetch(`${env.GOOGLE_EMULATOR_URL}/oauth2/v3/certs`)).text();
globalThis.fetch = async (url) => {
  if (String(url) !== 'https://www.googleapis.com/oauth2/v3/certs')
    throw new Error(`Unexpected fetch of ${url}`);
  return new Response(keys, { headers: { 'content-type': 'application/json' } });
};

function openSqlite() {
  const database = new Sqlite(join(env.DATA_DIR, 'better-auth.sqlite'));
  database.pragma('journal_mode = WAL');
  database.pragma('synchronous = FULL');
  return database;
}

const options = {
  baseURL: env.PUBLIC_URL,
  secret: env.AUTH_SECRET,
  database: env.DATABASE_URL ? new pg.Pool({ connectionString: env.DATABASE_URL, max: 10 }) : openSqlite(),
  socialProviders: { google: { clientId: env.GOOGLE_CLIENT_IDS, clientSecret: 'unused' } },
  // An hour, so that the cache never expires during a run.
  session: { cookieCache: { enabled: env.COOKIE_CACHE === 'true', maxAge: 3600 } },
  advanced: { database: { joins: true } },
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
};
await (await getMigrations(options)).runMigrations();
// Its migrations do not index what a sign-in looks an account up by.
const index = 'CREATE INDEX IF NOT EXISTS account_by_provider ON account ("accountId", "providerId")';
await (env.DATABASE_URL ? options.database.query(index) : options.database.exec(index));

const handle = toNodeHandler(betterAuth(options));
createServer((request, response) =>
  request.url === '/' ? response.end() : handle(request, response),
).listen(env.PORT, '127.0.0.1');
