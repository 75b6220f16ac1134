import { copyFileSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { outcome } from './support/client.js';
import { postgresUrl } from './support/postgres.js';
import { runCommand } from './support/processes.js';
import { AUTH_SECRET, scratch } from './support/settings.js';
import { useWorld } from './support/world.js';

const world = useWorld('sqlite', { AUTH_SECRET: undefined });

test('a backup taken under constant writes restores to a working service', async () => {
  const { api, env } = world;
  const [kept, hijacked] = [await api.signIn(), await api.signIn()];
  await api.event({ type: 'account-disabled', reason: 'hijacking', sub: hijacked.sub });
  const folder = scratch();
  const file = join(folder, 'tokensignin.sqlite');

  let done = false;
  const backup = runCommand(['backup', file, '--json'], env).finally(() => (done = true));
  while (!done) await Promise.all([api.signIn(), api.signIn()]);
  const { users, secret_needed: secret } = (await backup).json();
  expect(readdirSync(folder)).toEqual(['tokensignin.sqlite']);
  expect(statSync(file).mode & 0o777).toBe(0o600);

  copyFileSync(secret, join(folder, 'auth-secret'));
  const restored = await world.addReplica({ DATA_DIR: folder });
  expect(await restored.isLive(kept)).toBe(true);
  expect(await restored.isLive(hijacked)).toBe(false);
  // Each sign-in wrote a user and a session together, and one session has ended.
  const counts =
    'SELECT (SELECT count(*) FROM tokensignin_users) AS users, (SELECT count(*) FROM sessions) AS sessions';
  expect(await restored.sql(counts)).toEqual([{ users, sessions: users - 1 }]);
  expect(outcome(await restored.refresh(kept.refresh_token))).toBe('200');
  expect((await restored.signIn({ sub: kept.sub })).user.id).toBe(kept.user.id);
});

test('a file is replaced only with --force, and the live database never', async () => {
  const file = join(scratch(), 'copy.sqlite');
  writeFileSync(file, 'earlier');
  const refused = await runCommand(['backup', file], world.env);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('--force') });
  expect(readFileSync(file, 'utf8')).toBe('earlier');

  const forced = await runCommand(['backup', file, '--force'], world.env);
  expect(forced).toMatchObject({ code: 0, stdout: expect.stringContaining('needs the secret') });
  expect(readFileSync(file, 'latin1')).toMatch(/^SQLite format 3/);

  const live = await runCommand(
    ['backup', join(world.env.DATA_DIR, 'tokensignin.sqlite'), '--force'],
    world.env,
  );
  expect(live).toMatchObject({ code: 1, stderr: expect.stringContaining("service's own files") });
});

test('a damaged database gives no backup', async () => {
  const [dataDir, cwd] = [scratch(), scratch()];
  writeFileSync(join(dataDir, 'tokensignin.sqlite'), 'not a database '.repeat(500));
  const run = await runCommand(['backup', 'copy.sqlite'], { DATA_DIR: dataDir }, { cwd });
  expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining('No backup of') });
  expect(readdirSync(cwd)).toEqual([]);
});

test('on PostgreSQL it points to pg_dump', async () => {
  const run = await runCommand(['backup', 'copy'], {
    DATABASE_URL: postgresUrl(),
    AUTH_SECRET,
  });
  expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining('pg_dump') });
});
