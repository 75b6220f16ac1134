import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { DEADLINE } from '../src/platform/database/database.js';
import { eventually, newSub, outcome } from './support/client.js';
import { openWriter } from './support/other-writer.js';
import { launchCommand, runCommand } from './support/processes.js';
import { ENGINES, scratch } from './support/settings.js';
import { useFreshWorlds, useWorld } from './support/world.js';

const jsonl = (...users) => users.map((user) => `${JSON.stringify(user)}\n`).join('');
const importing = (env, input, ...flags) => runCommand(['users', 'import', '-', ...flags], env, { input });
const freshWorld = useFreshWorlds();

test.each([
  ['sqlite', 'postgres', 'users.csv'],
  ['postgres', 'sqlite', 'users.jsonl'],
])('users move from %s to %s in %s, and so do blocks', async (from, to, name) => {
  const [old, next] = [await freshWorld(from), await freshWorld(to, {}, { started: false })];
  const ada = await old.api.signIn({ email: 'Ada@example.com', name: '=1+1 "Åda",\r\nL' });
  await old.api.send('PATCH', '/v1/me', { token: ada.access_token, json: { profile: { plan: 'pro' } } });
  await old.api.admin('PATCH', `/users/${ada.user.id}`, { roles: ['editor', 'billing'], flags: ['vip'] });
  const stranger = newSub();
  await old.api.event({ type: 'account-disabled', sub: stranger });
  const file = join(scratch(), name);

  const exported = await runCommand(['users', 'export', file, '--json'], old.env);
  expect(exported.json()).toMatchObject({ users: 1, without_user: 1 });
  expect(statSync(file).mode & 0o777).toBe(0o600);
  const imported = await runCommand(['users', 'import', file], next.env);
  expect(imported).toMatchObject({ code: 0, stdout: '2 created, 0 updated, 0 unchanged, 0 refused.\n' });

  await next.start(to);
  const shown = async ({ api }) => (await api.admin('GET', '/users?email=ada@example.com')).body.users;
  expect(await shown(next)).toEqual(await shown(old));
  expect(await next.api.signIn({ sub: ada.sub })).toMatchObject({
    is_new_user: false,
    user: { id: ada.user.id, roles: ['editor', 'billing'], profile: { plan: 'pro' } },
  });
  expect(outcome(await next.api.refresh(ada.refresh_token))).toBe('400 invalid_grant');
  expect(outcome(await next.api.trySignIn({ sub: stranger }))).toBe('403 account_disabled');
});

describe.each(ENGINES)('importing beside a running service on %s', (engine) => {
  const world = useWorld(engine);

  test('ends the sessions of those it restricts, after a dry run that foretold it, and only once', async () => {
    const { api, env } = world;
    const users = await Promise.all([1, 2, 3, 4].map(() => api.signIn()));
    const [demoted, disabled, blocked, renamed] = users;
    await api.admin('PATCH', `/users/${demoted.user.id}`, { roles: ['admin'] });
    const input = jsonl(
      { sub: demoted.sub, roles: [] },
      { sub: disabled.sub, disabled: true },
      { sub: blocked.sub, blocked_by_google: true },
      { sub: renamed.sub, id: 'another' },
      { sub: newSub(), id: renamed.user.id },
      { sub: newSub(), id: 7, shoe_size: 9 },
    );
    const everything = () =>
      Promise.all(
        ['tokensignin_users', 'tokensignin_identities', 'sessions', 'audit_events'].map((it) =>
          api.sql(`SELECT * FROM ${it} ORDER BY 1`),
        ),
      );

    const before = await everything();
    const dry = await importing(env, input, '--json', '--dry-run');
    expect(await everything()).toEqual(before);
    const real = await importing(env, input, '--json');
    expect([dry.code, real.code]).toEqual([1, 1]);
    expect(dry.json()).toEqual({ ...real.json(), dry_run: true });
    expect(real.json()).toMatchObject({
      created: 1,
      updated: 3,
      sessions_ended: 3,
      unknown_columns: ['shoe_size'],
      errors: [
        { line: 4, message: expect.stringContaining('an ID never changes') },
        { line: 5, message: expect.stringContaining('belongs to google_sub') },
      ],
    });
    await api.sync();
    expect(await Promise.all(users.map((user) => api.isLive(user)))).toEqual([false, false, false, true]);
    const { events } = (await api.admin('GET', '/audit?type=users.imported')).body;
    expect(events).toMatchObject([
      { actor: 'cli', details: { stage: 'finished', created: 1, updated: 3, refused: 2 } },
      { details: { stage: 'started' } },
    ]);

    const after = await everything();
    const again = await importing(env, input);
    expect(again.stdout).toBe('0 created, 0 updated, 4 unchanged, 2 refused.\n');
    expect(again.stderr).toMatch(/^Line 4: .*\nLine 5: .*\nUnknown columns.*shoe_size.*\n.*2 lines refused/);
    expect(await everything()).toEqual(after);
  });

  test('lets the same people sign in meanwhile, and makes one user of each', async () => {
    const subs = Array.from({ length: 4000 }, (_, index) => `2${String(index).padStart(19, '0')}1`);
    let done = false;
    const run = importing(world.env, jsonl(...subs.map((sub) => ({ sub, roles: ['moved'] }))));
    void run.then(() => (done = true));
    const signedIn = [];
    // People keep arriving from the very batch that is being written, and only once the import has begun.
    await eventually(async () =>
      expect(
        await world.api.sql(`SELECT 1 FROM tokensignin_users WHERE roles = '["moved"]' LIMIT 1`),
      ).toHaveLength(1),
    );
    let next = 1999;
    const arrive = async () => {
      while (!done && next >= 1000) signedIn.push(await world.api.signIn({ sub: subs[next--] }));
    };
    await Promise.all(Array.from({ length: 8 }, arrive));

    const { code, stderr } = await run;
    expect(code === 0 ? 'finished' : stderr).toBe('finished');
    const rows = await world.api.sql(
      `SELECT subject, user_id FROM tokensignin_identities JOIN tokensignin_users ON id = user_id WHERE roles = '["moved"]'`,
    );
    expect(rows).toHaveLength(4000);
    const ids = new Map(rows.map((row) => [row.subject, row.user_id]));
    expect(signedIn.filter(({ sub, user }) => ids.get(sub) !== user.id)).toEqual([]);
  });

  test('outlasts a database that misses its deadline', async () => {
    const [blocked, free] = [await world.api.signIn(), newSub()];
    const other = await openWriter(world.env);
    await other.run(
      `BEGIN; UPDATE tokensignin_identities SET name = 'Held' WHERE subject = '${blocked.sub}'`,
    );
    const run = importing(world.env, jsonl({ sub: blocked.sub, roles: ['late'] }, { sub: free }));
    await delay(2 * DEADLINE);
    await other.close();
    expect(await run).toMatchObject({ code: 0, stdout: '1 created, 1 updated, 0 unchanged, 0 refused.\n' });
  });

  test('a dry run before the first start makes no database', async () => {
    const { env } = await freshWorld(engine, { AUTH_SECRET: world.env.AUTH_SECRET }, { started: false });
    const run = await importing(env, 'sub\n123\n', '--dry-run');
    expect(run).toMatchObject({ code: 0, stdout: expect.stringContaining('1 created') });
    expect(readdirSync(env.DATA_DIR)).toEqual([]);
  });
});

describe('files and pipes', () => {
  const world = useWorld('sqlite');
  beforeAll(() =>
    importing(world.env, Buffer.from('sub;name\n1;Zo\xeb \x80\n', 'latin1'), '--encoding', 'cp1252'),
  );

  test('standard output holds the users and nothing else', async () => {
    const run = await runCommand(['users', 'export'], world.env);
    expect(run.json()).toMatchObject({ google_sub: '1', name: 'Zoë €' });
    expect(run.stderr).toContain('Sessions do not move');
  });

  test('a reader that goes away makes the export fail', async () => {
    const run = launchCommand(['users', 'export'], world.env);
    run.child.stdout.destroy();
    expect(await run.exited).toBe(1);
    expect(run.stderr).toBe('');
  });

  test('a missing file is named before any database is made', async () => {
    const dataDir = join(scratch(), 'data');
    const run = await runCommand(['users', 'import', 'nowhere.csv'], { DATA_DIR: dataDir });
    expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining('Cannot read nowhere.csv') });
    expect(existsSync(dataDir)).toBe(false);
  });

  test('an export that fails leaves the earlier file, and no other', async () => {
    const folder = scratch();
    writeFileSync(join(folder, 'users.csv'), 'earlier');
    await world.api.sql(
      `INSERT INTO tokensignin_identities (subject, provider, flags) VALUES ('2', 'google', 'damaged')`,
    );
    const run = await runCommand(['users', 'export', 'users.csv', '--force'], world.env, { cwd: folder });
    await world.api.sql(`DELETE FROM tokensignin_identities WHERE subject = '2'`);
    expect(run.code).toBe(1);
    expect(readdirSync(folder)).toEqual(['users.csv']);
    expect(readFileSync(join(folder, 'users.csv'), 'utf8')).toBe('earlier');
  });
});

test.each(['users export', 'users import', 'backup'])('%s --help has an example', async (command) => {
  const run = await runCommand([...command.split(' '), '--help']);
  expect(run.stdout).toContain(`$ tokensignin ${command} `);
});
