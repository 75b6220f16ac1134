import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { linkWarning } from '../src/platform/database/postgres-remedies.js';
import { freePort } from './support/ports.js';
import { query } from './support/postgres.js';
import { runCommand } from './support/processes.js';
import { useFreshWorlds } from './support/world.js';

const freshWorld = useFreshWorlds();
const RELEASED = readFileSync('test/fixtures/format-1/postgres.sql', 'utf8');
const { settings: releasedSettings } = JSON.parse(
  readFileSync('test/fixtures/format-1/postgres.json', 'utf8'),
);

async function prepare(setUp, overrides) {
  const world = await freshWorld('postgres', overrides, { started: false });
  const url = world.env.DATABASE_URL;
  if (setUp) await query(url, setUp);
  const doctor = async (env) =>
    (await runCommand(['doctor', '--json'], env)).json().checks.find(({ check }) => check === 'database');
  return {
    world,
    url,
    doctor,
    sql: (text) => query(url, text),
    as: (role) => url.replace('postgres@', `${role}@`),
  };
}

async function newRole(options = 'LOGIN', name = `role_${randomBytes(4).toString('hex')}`) {
  await query(
    process.env.TEST_POSTGRES_URL,
    `DO $$ BEGIN CREATE ROLE ${name} ${options}; EXCEPTION WHEN duplicate_object THEN END $$`,
  );
  return name;
}

const homesOf = async (sql) =>
  (await sql(`SELECT schemaname FROM pg_tables WHERE tablename = 'signing_keys' ORDER BY 1`)).map(
    (it) => it.schemaname,
  );

describe("beside an app's own tables", () => {
  const APP = `CREATE TABLE sessions (id int); INSERT INTO sessions VALUES (7); CREATE TABLE accounts (id int)`;

  test.each([
    ['DATABASE_SCHEMA', () => ({ DATABASE_SCHEMA: 'Our-sso' })],
    ['?schema=', (url) => ({ DATABASE_URL: `${url}?schema=Our-sso` })],
  ])('the start names the remedy, and %s works', async (_, remedy) => {
    const { world, url, sql } = await prepare(APP);
    await expect(world.addReplica()).rejects.toThrow(/already exists[^]*DATABASE_SCHEMA/);
    const [a, b] = await Promise.all([world.addReplica(remedy(url)), world.addReplica(remedy(url))]);
    const session = await a.signIn();
    const next = (await b.refresh(session.refresh_token)).body;
    expect((await runCommand(['sessions', 'end', session.user.id], a.env)).stdout).toContain('Ended 1');
    await a.sync();
    expect(await a.isLive(next)).toBe(false);
    expect([await homesOf(sql), await sql('SELECT * FROM sessions')]).toEqual([['Our-sso'], [{ id: 7 }]]);
  });

  test('a role without CREATE is told what to ask for, and that is enough', async () => {
    const { world, sql, as } = await prepare();
    const role = await newRole();
    for (const DATABASE_SCHEMA of [undefined, 'tokensignin'])
      await expect(world.addReplica({ DATABASE_URL: as(role), DATABASE_SCHEMA })).rejects.toThrow(
        /CREATE SCHEMA tokensignin AUTH/,
      );
    await sql(`CREATE SCHEMA tokensignin AUTHORIZATION ${role}`);
    const api = await world.addReplica({ DATABASE_URL: as(role), DATABASE_SCHEMA: 'tokensignin' });
    expect(await api.isLive(await api.signIn())).toBe(true);
  });
});

describe('the tables of format 1 stay where they are', () => {
  const usersOf = async (api) =>
    (await api.get('/v1/admin/users', { token: releasedSettings.ADMIN_TOKEN })).body.users;

  test('under a ?schema= that it ignored', async () => {
    const { world, url, sql, doctor } = await prepare(`${RELEASED}; CREATE SCHEMA sso`, releasedSettings);
    const api = await world.addReplica({ DATABASE_URL: `${url}?schema=sso` });
    expect([(await usersOf(api)).length > 0, await homesOf(sql)]).toEqual([true, ['public']]);
    expect(await doctor(api.env)).toMatchObject({
      result: 'warn',
      detail: expect.stringContaining('remove ?schema='),
    });
  });

  test('when another schema has come before theirs on the search path', async () => {
    const { world, sql } = await prepare(`${RELEASED}; CREATE SCHEMA postgres`, releasedSettings);
    expect([(await usersOf(await world.addReplica())).length > 0, await homesOf(sql)]).toEqual([
      true,
      ['public'],
    ]);
  });

  test('and DATABASE_SCHEMA does not start an empty service beside them by accident', async () => {
    const { world, sql } = await prepare(RELEASED, releasedSettings);
    await expect(world.addReplica({ DATABASE_SCHEMA: 'sso' })).rejects.toThrow(
      /in the schema public.*CREATE SCHEMA sso/,
    );
    await sql('CREATE SCHEMA sso');
    expect(await usersOf(await world.addReplica({ DATABASE_SCHEMA: 'sso' }))).toEqual([]);
  });
});

describe('on a host with a data API', () => {
  const grants = (roles) =>
    ['TABLES', 'SEQUENCES']
      .map((kind) => `ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON ${kind} TO ${roles};`)
      .join('');

  test.each([
    ['a new deployment', ''],
    ['one of format 1', RELEASED],
  ])("strangers get nothing of %s, and its backups' role keeps all", async (_, existing) => {
    await newRole('NOLOGIN', 'anon');
    await newRole('LOGIN NOINHERIT', 'authenticator');
    const [guest, backup] = [await newRole('NOLOGIN ROLE authenticator'), await newRole()];
    const { world, sql, doctor } = await prepare(
      grants(`anon, ${guest}, ${backup}`) + existing,
      releasedSettings,
    );
    const [api] = await Promise.all([world.addReplica(), world.addReplica()]);
    // As a host's own tools may do at any time.
    await sql('GRANT ALL ON accounts, tokensignin_users TO anon');
    await api.restart();
    const attempts = [
      'SELECT email FROM accounts',
      'SELECT email FROM tokensignin_identities',
      `UPDATE tokensignin_users SET roles = '["admin"]'`,
      'DELETE FROM everyone_ended',
      `SELECT setval('audit_events_id_seq', 1)`,
    ];
    for (const role of ['anon', guest]) {
      for (const attempt of attempts)
        await expect(sql(`SET ROLE ${role}; ${attempt}`)).rejects.toThrow(/permission denied/);
    }
    await sql(`SET ROLE ${backup}; SET row_security = off; SELECT * FROM tokensignin_users, everyone_ended`);
    expect(await doctor(api.env)).toMatchObject({
      result: 'warn',
      detail: expect.stringContaining(`administrator: ${backup}.`),
    });
  });

  test('access that cannot be revoked stops the start, naming the role', async () => {
    await newRole('NOLOGIN', 'anon');
    const { world, sql } = await prepare(grants('PUBLIC'));
    await expect(world.addReplica()).rejects.toThrow(/as the role .*anon.*DATABASE_SCHEMA/);
    expect(await homesOf(sql)).toEqual([]);
    await world.addReplica({ DATABASE_SCHEMA: 'tokensignin' });
  });
});

test('a connection that fails names its remedy', async () => {
  const { world, url, as } = await prepare();
  for (const [DATABASE_URL, remedy] of [
    [`${url}x`, /Create that database/],
    [as('nobody'), /role exists/],
    [`${url}?sslmode=verify-full`, /Turn TLS on/],
    [`${url}?sslrootcert=missing.pem`, /files of sslrootcert/],
    [url.replace(/:\d+/, `:${await freePort()}`), /host and the port/],
  ])
    await expect(world.addReplica({ DATABASE_URL })).rejects.toThrow(remedy);
});

test('doctor warns of a remote link without checked TLS', async () => {
  const warningFor = (rest) => linkWarning(`postgres://app@${rest}`);
  expect(['db.example.com/app', '10.0.0.5/app?sslmode=disable'].map(warningFor)).toEqual(
    Array(2).fill(expect.stringContaining('no TLS')),
  );
  expect(warningFor('db.example.com/app?sslmode=no-verify')).toContain('does not check');
  for (const rest of [
    'db.example.com/app?sslmode=verify-full',
    'localhost/app',
    '[::1]/app',
    '/app?host=/run/postgresql',
  ])
    expect(warningFor(rest)).toBeUndefined();

  // A spelling of loopback that passes for another host.
  const { world, url } = await prepare();
  const { checks } = (
    await runCommand(['doctor', '--json'], {
      ...world.env,
      PUBLIC_URL: world.google.url,
      DATABASE_URL: url.replace('127.0.0.1', '127.1'),
    })
  ).json();
  expect(checks).toContainEqual({
    check: 'database link',
    result: 'warn',
    detail: expect.stringContaining('sslmode=verify-full'),
  });
});
