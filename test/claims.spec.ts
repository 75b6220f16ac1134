import { join } from 'node:path';
import { claimsOf, newSub, outcome } from './support/client.js';
import { runCommand } from './support/processes.js';
import { ENGINES, scratch } from './support/settings.js';
import { useFreshWorlds, useWorld } from './support/world.js';

const freshWorld = useFreshWorlds();

describe.each(ENGINES)('claims on %s', (engine) => {
  const world = useWorld(engine);
  const set = ({ user }, claims) => world.api.admin('PATCH', `/users/${user.id}`, { claims });
  const claims = { tenant: 'acme', 'https://example.com/plan': { seats: 5, note: '雪 "\\ \u0000' } };

  test('they are in every later token, whichever way it is had', async () => {
    const { api, origin } = world;
    const first = await api.signIn();
    const cookie = await api.signInBrowser({ sub: first.sub });
    expect((await set(first, claims)).body.claims).toEqual(claims);
    const tokens = [
      (await api.refresh(first.refresh_token)).body,
      await api.signIn({ sub: first.sub }),
      (
        await api.post('/v1/auth/access-token', {
          cookie: await api.signInBrowser({ sub: first.sub }),
          headers: { origin },
        })
      ).body,
    ];
    for (const { access_token: token } of tokens)
      expect(claimsOf(token)).toMatchObject({ ...claims, sub: first.user.id });
    expect((await api.introspect(tokens[1].access_token, 'access_token')).body).toMatchObject({
      ...claims,
      active: true,
    });
    expect((await api.get('/v1/verify', { cookie })).status).toBe(200);
  });

  test.each([
    ['adding one', { a: { x: 1, y: 2 }, b: 1 }, true],
    ['another order', { a: { y: 2, x: 1 } }, true],
    ['changing one', { a: { x: 1, y: 3 } }, false],
    ['adding within one', { a: { x: 1, y: 2, z: 3 } }, false],
    ['removing one', {}, false],
    ['null', null, false],
  ])('%s: does the session live? %j, %s', async (_, next, lives) => {
    const session = await world.api.signIn();
    await set(session, { a: { x: 1, y: 2 } });
    expect([outcome(await set(session, next)), await world.api.isLive(session)]).toEqual(['200', lives]);
  });

  test('registered names, ours, and what is no small object are refused', async () => {
    const session = await world.api.signIn();
    const names = [
      'sub',
      'exp',
      'aud',
      'roles',
      'sid',
      'email',
      'Roles',
      'scope',
      'active',
      'constructor',
      '',
      'ſub',
    ];
    const wrong = [
      ...names.map((name) => ({ [name]: 1 })),
      [],
      'a',
      { a: 'é'.repeat(509) },
      { a: 2 ** 53 + 2 },
    ];
    for (const given of wrong)
      expect([given, outcome(await set(session, given))]).toEqual([given, '400 invalid_request']);
    expect(outcome(await set(session, { a: 'é'.repeat(508) }))).toBe('200');
  });

  test("an invitation's are in the first token, and a deleted user's are gone", async () => {
    const { api } = world;
    const [sub, email] = [newSub(), `${newSub()}@gmail.com`];
    await api.admin('POST', '/invitations', { email, claims });
    const { access_token: token, user } = await api.signIn({ sub, email });
    expect(claimsOf(token)).toMatchObject(claims);
    await api.admin('DELETE', `/users/${user.id}`);
    expect(await api.sql('SELECT * FROM tokensignin_users WHERE id = ?', user.id)).toEqual([]);
    await world.advance('2s');
    expect(claimsOf((await api.signIn({ sub, email })).access_token)).not.toHaveProperty('tenant');
  });

  test.each(['csv', 'jsonl'])(
    'the command sets them, and they are exported and imported as %s',
    async (format) => {
      const [from, to] = [(await freshWorld(engine)).api, (await freshWorld(engine)).api];
      const { user, sub } = await from.signIn();
      const file = join(scratch(), `users.${format}`);
      await from.admin('PATCH', `/users/${user.id}`, { claims: { kept: true, old: 1 } });
      await runCommand(
        ['users', 'claims', user.id, '--set', JSON.stringify(claims), '--remove', 'old'],
        from.env,
      );
      await runCommand(['users', 'export', file], from.env);
      expect((await runCommand(['users', 'import', file], to.env)).code).toBe(0);
      expect((await to.admin('GET', `/users/${user.id}`)).body.claims).toEqual({ kept: true, ...claims });
      expect(claimsOf((await to.signIn({ sub })).access_token).tenant).toBe('acme');
    },
  );
});
