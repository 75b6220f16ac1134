import { join } from 'node:path';
import { copyFileSync, rmSync } from 'node:fs';
import { SweeperService } from '../src/server/maintenance/sweeper.service.js';
import { newSub, outcome } from './support/client.js';
import { clock } from './support/clock.js';
import { dumpDatabase } from './support/dump.js';
import { query } from './support/postgres.js';
import { runCommand } from './support/processes.js';
import { ENGINES, scratch } from './support/settings.js';
import { useFreshWorlds, useWorld } from './support/world.js';

const freshWorld = useFreshWorlds();
clock.freeze();

describe.each(ENGINES)('who stays out on %s', (engine) => {
  const world = useWorld(engine);
  const deleteSelf = ({ access_token: token }, api = world.api) => api.send('DELETE', '/v1/me', { token });

  test("a service account without an email, though a person's token needs neither email nor azp", async () => {
    const sub = newSub();
    const anonymous = { sub, email: null, email_verified: null };
    for (const azp of [sub, '108234567890123456789'])
      expect(outcome(await world.api.trySignIn({ ...anonymous, azp }))).toBe('401 invalid_id_token');
    expect(outcome(await world.api.trySignIn({ ...anonymous, azp: null }))).toBe('200');
  });

  test('a service account that got in earlier, at its next refresh', async () => {
    const session = await world.api.signIn();
    await world.api.sql('UPDATE sessions SET client_id = ? WHERE id = ?', session.sub, session.sid);
    expect(outcome(await world.api.refresh(session.refresh_token))).toBe('400 invalid_grant');
  });

  test.each([
    ['the user', deleteSelf],
    ['an administrator', ({ user }) => world.api.admin('DELETE', `/users/${user.id}`)],
  ])('an ID token from before a deletion by %s', async (_, remove) => {
    const idToken = await world.api.mint({ email: 'erased@example.com' });
    await remove((await world.api.present(idToken)).body);
    await world.advance('10m');
    expect(outcome(await world.api.present(idToken))).toBe('401 id_token_revoked');
    expect(await dumpDatabase(world.api)).not.toContain('erased@');
  });

  test("Google's flags outlive the user and the sweep, and an administrator's do not", async () => {
    const session = await world.api.signIn();
    await world.api.admin('PATCH', `/users/${session.user.id}`, { flags: ['vip'] });
    await world.api.event({ type: 'account-disabled', reason: 'bulk-account', sub: session.sub });
    await deleteSelf(session);
    await world.advance('100d');
    await world.api.part(SweeperService).sweep();
    const { user } = await world.api.signIn({ sub: session.sub });
    expect((await world.api.admin('GET', `/users/${user.id}`)).body.flags).toEqual(['bulk-account']);
  });

  test('a session whose account has gained hd, after 7 days', async () => {
    let session = await world.api.signIn();
    await world.api.signIn({ sub: session.sub, hd: 'example.org' });
    await world.advance(`${7 * 86_400 - 100}s`);
    session = (await world.api.refresh(session.refresh_token)).body;
    expect(session.expires_in).toBe(100);
    await world.advance('100s');
    expect((await world.api.introspect(session.refresh_token)).body.active).toBe(false);
    expect(outcome(await world.api.refresh(session.refresh_token))).toBe('400 invalid_grant');
  });

  test.each([
    { GOOGLE_HOSTED_DOMAINS: 'example.org' },
    { SESSION_MAX_TTL: '1h' },
    { SESSION_IDLE_TTL: '1h' },
  ])('older sessions and cookies that %j does not allow, and no others', async (narrower) => {
    const fresh = await freshWorld(engine);
    const { api } = fresh;
    const [app, cookie] = [await api.signIn({ hd: 'old.example' }), await api.signInBrowser()];
    await fresh.advance('2h');
    const staff = await api.signIn({ hd: 'example.org' });
    await api.restart(narrower);
    const renewals = [
      api.refresh(app.refresh_token),
      api.get('/v1/verify', { cookie }),
      api.refresh(staff.refresh_token),
    ];
    expect((await Promise.all(renewals)).map(outcome)).toEqual([
      '400 invalid_grant',
      '401 invalid_token',
      '200',
    ]);
    expect((await api.admin('GET', '/audit?type=session.ended')).body.events).toMatchObject(
      Array(2).fill({ details: { reason: 'limits_changed' } }),
    );
  });

  test('a session that signed out with an expired token, which cannot sign the others out', async () => {
    const [here, there] = [
      await world.api.signIn({ sub: 'sleeper' }),
      await world.api.signIn({ sub: 'sleeper' }),
    ];
    await world.advance('1d');
    const logOut = async (json) =>
      outcome(await world.api.post('/v1/auth/logout', { token: here.access_token, json }));
    expect([await logOut({ all: true }), await logOut()]).toEqual(['401 invalid_token', '204']);
    const refreshes = [
      await world.api.refresh(here.refresh_token),
      await world.api.refresh(there.refresh_token),
    ];
    expect(refreshes.map(outcome)).toEqual(['400 invalid_grant', '200']);
  });
});

describe.each(ENGINES)("the runbook's restore on %s", (engine) => {
  /** Gives a function that puts the backup in place, and returns the settings that lead to it. */
  async function backUp({ api, env }) {
    if (engine === 'sqlite') {
      const [file, live] = [join(scratch(), 'backup'), join(env.DATA_DIR, 'tokensignin.sqlite')];
      expect((await runCommand(['backup', file], env)).code).toBe(0);
      return () => (rmSync(live), copyFileSync(file, live), {});
    }
    const name = new URL(env.DATABASE_URL).pathname.slice(1);
    await api.stop();
    await query(process.env.TEST_POSTGRES_URL, `CREATE DATABASE ${name}_backup TEMPLATE ${name}`);
    await api.restart();
    return () => ({ DATABASE_URL: `${env.DATABASE_URL}_backup` });
  }

  test('carries over deletions and account status', async () => {
    // Commands have the real clock, and an import refuses a cut-off in its future.
    clock.reset();
    clock.advance(-60_000);
    const world = await freshWorld(engine);
    const { api } = world;
    const [gone, back, kept] = [
      await api.signIn({ name: 'Gone' }),
      await api.signIn({ name: 'Gone' }),
      await api.signIn(),
    ];
    const restore = await backUp(world);
    await world.advance('2s');
    for (const { access_token: token } of [gone, back]) await api.send('DELETE', '/v1/me', { token });
    await world.advance('2s');
    const again = await api.signIn({ sub: back.sub });
    await api.admin('PATCH', `/users/${again.user.id}`, { disabled: true });
    await api.stop();

    const file = join(scratch(), 'newer.jsonl');
    expect((await runCommand(['users', 'export', file], world.env)).code).toBe(0);
    const restored = restore();
    for (const step of [
      ['users', 'import', file, '--after-restore'],
      ['keys', 'rotate', '--compromised'],
      ['sessions', 'end', '--everyone', '--yes'],
    ]) {
      expect(await runCommand(step, { ...world.env, ...restored })).toMatchObject({ code: 0 });
    }
    await api.restart(restored);
    await world.advance('3m');

    expect(outcome(await api.trySignIn({ sub: back.sub }))).toBe('403 account_disabled');
    const { users } = (await api.admin('GET', '/users')).body;
    expect(users.map(({ id }) => id).sort()).toEqual([kept.user.id, again.user.id].sort());
    expect(await dumpDatabase(api)).not.toContain('Gone');
    expect(outcome(await api.refresh(kept.refresh_token))).toBe('400 invalid_grant');
    expect((await api.signIn({ sub: kept.sub })).user.id).toBe(kept.user.id);
  });

  test('deletes nobody on the word of an older file', async () => {
    const { api, env } = await freshWorld(engine);
    const session = await api.signIn();
    const input = JSON.stringify({ sub: session.sub, id: 'earlier', created_at: '2020-01-01' });
    expect((await runCommand(['users', 'import', '-', '--after-restore'], env, { input })).code).toBe(1);
    expect(await api.isLive(session)).toBe(true);
  });
});
