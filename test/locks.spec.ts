import { KeyRotationService } from '../src/sessions/tokens/key-rotation.service.js';
import { outcome } from './support/client.js';
import { runCommand } from './support/processes.js';
import { during } from './support/races.js';
import { useFreshWorlds } from './support/world.js';

// On PostgreSQL, where work runs side by side. Each race is run at its worst moment, and not left to chance.

const freshWorld = useFreshWorlds();

const LOCK_ACCOUNTS = 'SELECT 1 FROM tokensignin_identities FOR NO KEY UPDATE';

test('a sign-in waits for a revocation in flight', async () => {
  const { api, env } = await freshWorld('postgres');
  const { sub } = await api.signIn();
  const [reply] = await during(env, [LOCK_ACCOUNTS, 'UPDATE tokensignin_identities SET blocked = 1'], () =>
    api.trySignIn({ sub }),
  );
  expect(outcome(reply)).toBe('403 account_disabled');
});

test("a sign-in waits for an administrator's ban in flight, which changes only the user's row", async () => {
  const { api, env } = await freshWorld('postgres');
  const { sub } = await api.signIn();
  const [reply] = await during(env, [LOCK_ACCOUNTS, 'UPDATE tokensignin_users SET disabled = 1'], () =>
    api.trySignIn({ sub }),
  );
  expect(outcome(reply)).toBe('403 account_disabled');
});

test('an invitation that is being spent admits nobody else', async () => {
  const { api, env } = await freshWorld('postgres', { SIGN_UP: 'invited' });
  const email = 'invited@gmail.com';
  expect((await api.admin('POST', '/invitations', { email, roles: ['admin'] })).status).toBe(201);
  const [reply] = await during(env, 'DELETE FROM invitations', () => api.trySignIn({ email }));
  expect(outcome(reply)).toBe('403 not_invited');
});

test('a refresh waits for a revocation in flight', async () => {
  const { api, env } = await freshWorld('postgres');
  const { refresh_token } = await api.signIn();
  const [reply] = await during(env, 'DELETE FROM sessions', () => api.refresh(refresh_token));
  expect(outcome(reply)).toBe('400 invalid_grant');
});

test.each([
  ['an administrator', ({ api }, { user }) => api.admin('PATCH', `/users/${user.id}`, { roles: ['a'] })],
  ['an event', ({ api }, { sub }) => api.event({ type: 'account-credential-change-required', sub })],
  [
    'an import',
    ({ env }, { sub }) => runCommand(['users', 'import', '-'], env, { input: `sub,roles\n${sub},a\n` }),
  ],
])('a change by %s undoes no other change in flight', async (_, change) => {
  const world = await freshWorld('postgres');
  const session = await world.api.signIn();
  await during(
    world.env,
    `${LOCK_ACCOUNTS}; UPDATE tokensignin_users SET disabled = 1, roles = '["b"]', flags = '["c"]'`,
    () => change(world, session),
  );
  const { body } = await world.api.admin('GET', `/users/${session.user.id}`);
  expect([body.disabled, body.flags[0]]).toEqual([true, 'c']);
  expect([body.roles, body.flags]).not.toEqual([['b'], ['c']]);
});

test.each([
  ['an administrator', ({ api }, { user }) => api.admin('PATCH', `/users/${user.id}`, { roles: ['a'] })],
  [
    'an import',
    ({ env }, { sub }) => runCommand(['users', 'import', '-'], env, { input: `sub,roles\n${sub},a\n` }),
  ],
])('a role that was given in flight is not taken by %s without ending the sessions', async (_, change) => {
  const world = await freshWorld('postgres');
  const session = await world.api.signIn();
  await during(world.env, `${LOCK_ACCOUNTS}; UPDATE tokensignin_users SET roles = '["b"]'`, () =>
    change(world, session),
  );
  const { roles } = (await world.api.admin('GET', `/users/${session.user.id}`)).body;
  const sessions = await world.api.sql('SELECT id FROM sessions');
  expect([roles.includes('a'), sessions.length]).toEqual([true, roles.includes('b') ? 1 : 0]);
});

test('an event keeps a flag that another event is setting', async () => {
  const { api, env } = await freshWorld('postgres');
  const { sub, user } = await api.signIn();
  await during(env, [LOCK_ACCOUNTS, `UPDATE tokensignin_identities SET flags = '["bulk-account"]'`], () =>
    api.event({ type: 'account-credential-change-required', sub }),
  );
  const { flags } = (await api.admin('GET', `/users/${user.id}`)).body;
  expect(flags).toEqual(['bulk-account', 'credential-change-required']);
});

test('a parent does not void a successor that is being used', async () => {
  const world = await freshWorld('postgres');
  const { refresh_token } = await world.api.signIn();
  await world.api.refresh(refresh_token);
  await world.advance('1m');
  const [reply] = await during(world.env, 'UPDATE sessions SET generation = generation + 1', () =>
    world.api.refresh(refresh_token),
  );
  expect(outcome(reply)).toBe('400 invalid_grant');
  expect(await world.api.sql('SELECT id FROM sessions')).toEqual([]);
});

test("of two withdrawals at once, the second withdraws the first one's key", async () => {
  const world = await freshWorld('postgres');
  const replicas = [world.api, await world.addReplica()];
  const rotate = (replica) => () => replica.part(KeyRotationService).rotate({ kind: 'admin' }, true);
  await during(world.env, 'SELECT 1 FROM revocation_head FOR UPDATE', ...replicas.map(rotate));
  expect(await world.api.sql('SELECT kid FROM signing_keys')).toHaveLength(1);
});

test('replicas that start at once migrate in turn', async () => {
  const world = await freshWorld('postgres', {}, { started: false });
  const start = () => world.addReplica();
  const [a, b] = await during(
    world.env,
    'SELECT pg_advisory_xact_lock(7306504177); LOCK pg_catalog.pg_type IN SHARE MODE',
    start,
    start,
  );
  expect(await b.isLive(await a.signIn())).toBe(true);
});
