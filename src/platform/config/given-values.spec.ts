import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../../../test/support/settings.js';
import { loadSettings } from './load-settings.js';

const SECRET = 'a'.repeat(32);
const PATH = '/run/secrets/tokensignin_admin_token';
const load = (env, options) => loadSettings({ GOOGLE_CLIENT_IDS: 'web', ...env }, options);

function saved(contents) {
  const file = join(scratch(), 'secret');
  writeFileSync(file, contents);
  return file;
}

test('every secret, and every restriction, can come from a file', () => {
  const settings = load({
    DATABASE_URL_FILE: saved('postgres://db/app\n'),
    AUTH_SECRET_FILE: saved(`${SECRET}\r\n${'b'.repeat(32)}\r\n`),
    ADMIN_TOKEN_FILE: saved(Buffer.from(`\uFEFF${SECRET}\r\n`, 'utf16le')),
    SERVICE_CLIENTS_FILE: saved('orders:one\nmail:two\n'),
    GOOGLE_HOSTED_DOMAINS_FILE: saved('example.org'),
    ADMIN_TOKEN: '',
  });
  expect(settings).toMatchObject({
    storage: { databaseUrl: 'postgres://db/app' },
    authSecrets: [SECRET, 'b'.repeat(32)],
    adminToken: SECRET,
    serviceClients: [{ secret: 'one' }, { secret: 'two' }],
    google: { hostedDomains: ['example.org'] },
    warnings: [],
  });
});

test.each([
  [() => ({ ADMIN_TOKEN: SECRET, ADMIN_TOKEN_FILE: saved(SECRET) }), /both set/],
  [() => ({ DATABASE_URL_FILE: saved('\n') }), /DATABASE_URL_FILE names an empty file/],
  [() => ({ AUTH_SECRET_FILE: SECRET }), /AUTH_SECRET_FILE .*ENOENT/],
  [() => ({ AUTH_SECRET_FILE: scratch() }), /not a folder/],
  [() => ({ AUTH_SECRET_FILE: saved(Buffer.alloc(32, 0xff)) }), /not text/],
  [() => ({ GOOGLE_HOSTED_DOMAIN_FILE: saved('example.org') }), /restricts access/],
  ...[PATH, './secrets/admin.txt', 'C:\\secrets\\admin', `file://${PATH}`, `"${PATH}"`].map((path) => [
    () => ({ ADMIN_TOKEN: path }),
    /ADMIN_TOKEN_FILE/,
  ]),
  [() => ({ SERVICE_CLIENTS: `orders:${PATH}` }), /SERVICE_CLIENTS_FILE/],
  [() => ({ SERVICE_CLIENTS: PATH }), /SERVICE_CLIENTS_FILE/],
  [() => ({ DATABASE_URL: PATH }), /DATABASE_URL_FILE/],
  [() => ({ AUTH_SECRET: PATH }), /AUTH_SECRET_FILE.*list a new secret/],
  [() => ({ AUTH_SECRET: '/run/secrets/auth' }), /AUTH_SECRET_FILE/],
  [() => ({ AUTH_SECRET: '${TOKENSIGNIN_PRODUCTION_AUTH_SECRET}' }), /anyone can guess/],
  ...['pa#ss', '12#ss', '12/ss', 'pa?ss', 'p@a/ss'].map((password) => [
    () => ({ DATABASE_URL: `postgres://app:${SECRET}${password}@db/app` }),
    /percent-encoding/,
  ]),
  [() => ({ DATABASE_URL: 'postgres://db/app?schema=a', DATABASE_SCHEMA: 'b' }), /differ/],
  [() => ({ DATABASE_URL: 'postgres://db/app?schema=a;b' }), /schema parameter/],
])('a slip stops the start with its remedy, and shows no value (%#)', (env, remedy) => {
  expect(() => load(env())).toThrow(remedy);
  expect(() => load(env())).not.toThrow(SECRET);
});

test('a random secret is never taken for a path, nor a proper URL for a broken one', () => {
  for (let round = 0; round < 500; round++) {
    const secret = `/${randomBytes(32).toString('base64').slice(1, -1)}`;
    expect(load({ ADMIN_TOKEN: secret, AUTH_SECRET: secret }).warnings).toEqual([]);
  }
  for (const rest of [
    'a%40b:p%23@db/app',
    'a@b:p@db/app',
    'db/app?user=a@b',
    'a:p@/app?host=/run/postgresql',
  ])
    expect(load({ DATABASE_URL: `postgres://${rest}`, AUTH_SECRET: SECRET }).warnings).toEqual([]);
});

test('a guessable AUTH_SECRET passes while it is rotated out, and for a command', () => {
  for (const settings of [
    load({ AUTH_SECRET: `${SECRET},${PATH}` }),
    load({ AUTH_SECRET: `${PATH},${SECRET}` }),
    load({ AUTH_SECRET: PATH }, { needsGoogle: false }),
  ]) {
    expect(settings.authSecrets).toContain(PATH);
    expect(settings.warnings).toEqual([expect.stringContaining('anyone can guess')]);
  }
});

test('quotes are taken off, except where data depends on them', () => {
  const env = {
    ADMIN_TOKEN: `"${SECRET}"`,
    APP_NAME: "'My app'",
    PORT: '"8080"',
    SERVICE_CLIENTS: '"a:b"',
    DATABASE_URL: '""',
  };
  expect(load({ ...env, AUTH_SECRET: `"${SECRET}"` })).toMatchObject({
    adminToken: SECRET,
    browser: { appName: 'My app' },
    http: { port: 8080 },
    serviceClients: [{ name: 'a', secret: 'b' }],
    storage: { databaseUrl: undefined },
    authSecrets: [`"${SECRET}"`],
    warnings: [expect.stringMatching(/^AUTH_SECRET has quotes/)],
  });
  expect(() => load({ NODE_ENV: '"production"', GOOGLE_EMULATOR_URL: 'http://localhost:1' })).toThrow(
    /emulator/,
  );
});
