import { KeyringService } from '../src/sessions/tokens/keyring.service.js';
import { outcome, serviceAuth } from './support/client.js';
import { clock } from './support/clock.js';
import { ENGINES } from './support/settings.js';
import { useFreshWorlds, useWorld } from './support/world.js';

clock.freeze();

describe.each(ENGINES)('a refresh whose reply is lost on %s', (engine) => {
  const world = useWorld(engine);
  const freshWorld = useFreshWorlds();
  const refreshed = async ({ refresh_token }, api = world.api) => {
    const reply = await api.refresh(refresh_token);
    expect(outcome(reply)).toBe('200');
    return reply.body;
  };
  const history = async ({ user }) =>
    (await world.api.admin('GET', `/audit?user_id=${user.id}`)).body.events.map(
      ({ type, details }) => details.reason ?? type,
    );

  test('can be repeated minutes or days later, again and again, and nobody is warned of theft', async () => {
    const held = await world.api.signIn();
    const successors = [];
    for (const pause of ['0', '2m', '30s', '20d']) {
      await world.advance(pause);
      successors.push(await refreshed(held));
    }
    expect(new Set(successors.map((pair) => pair.refresh_token)).size).toBe(4);
    expect(await world.api.isLive(await refreshed(successors.at(-1)))).toBe(true);
    expect(await history(held)).toEqual([...Array(3).fill('session.recovered'), 'user.signed_up']);
    expect((await world.api.get('/metrics', { headers: serviceAuth })).text).toContain(
      'spent_refresh_tokens_total{outcome="recover"} 3',
    );
  });

  test('gives parallel retries one new successor, on any replica', async () => {
    const fresh = await freshWorld(engine);
    const replicas = [fresh.api, await fresh.addReplica()];
    const held = await fresh.api.signIn();
    await refreshed(held, fresh.api);
    for (let round = 0; round < 10; round++) {
      await fresh.advance('2m');
      const pairs = await Promise.all([0, 1, 0, 1, 0, 1].map((index) => refreshed(held, replicas[index])));
      expect(new Set(pairs.map((pair) => pair.refresh_token)).size).toBe(1);
    }
    expect((await fresh.api.admin('GET', '/audit?type=session.recovered')).body.events).toHaveLength(10);
  });

  test.each(['0', '2m'])(
    "a thief with the parent is found at the owner's next refresh, %s later",
    async (pause) => {
      const stolen = await world.api.signIn();
      const owner = await refreshed(stolen);
      await world.advance('2m');
      const thief = await refreshed(stolen);
      expect((await world.api.introspect(owner.refresh_token)).body).toEqual({ active: false });
      await world.advance(pause);
      expect(outcome(await world.api.refresh(owner.refresh_token))).toBe('400 invalid_grant');
      expect(await world.api.isLive(thief)).toBe(false);
      expect((await history(stolen))[0]).toBe('refresh_token_reused');
    },
  );

  test('a parent ends the session once its successor has been used, a recovered one too', async () => {
    const parent = await world.api.signIn();
    await refreshed(parent);
    await world.advance('2m');
    const current = await refreshed(await refreshed(parent));
    expect(outcome(await world.api.refresh(parent.refresh_token))).toBe('400 invalid_grant');
    expect(await world.api.isLive(current)).toBe(false);
  });

  test.each([{ REFRESH_RECOVERY: 'false' }, { REFRESH_GRACE: '0' }])(
    'ends the session under %j',
    async (strict) => {
      const fresh = await freshWorld(engine, strict);
      const parent = await fresh.api.signIn();
      const child = await refreshed(parent, fresh.api);
      await fresh.advance('30s');
      expect(outcome(await fresh.api.refresh(parent.refresh_token))).toBe('400 invalid_grant');
      expect(await fresh.api.isLive(child)).toBe(false);
    },
  );

  test('a signing key that is missing spends neither a refresh token nor a nonce', async () => {
    const { api } = await freshWorld(engine);
    const held = await api.signIn();
    const idToken = await api.mint({ nonce: (await api.post('/v1/auth/nonce')).body.nonce });
    const keyring = api.part(KeyringService);
    keyring.find = () => undefined;
    expect([await api.refresh(held.refresh_token), await api.present(idToken)].map(outcome)).toEqual(
      Array(2).fill('503 storage_unavailable'),
    );
    delete keyring.find;
    expect([await api.isLive(held), outcome(await api.present(idToken))]).toEqual([true, '200']);
  });
});
