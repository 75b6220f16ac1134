import { Database, storageUnavailable } from '../src/platform/database/database.js';
import { SweeperService } from '../src/server/maintenance/sweeper.service.js';
import { KeyRotationService } from '../src/sessions/tokens/key-rotation.service.js';
import { createVerifier } from '../packages/verifier/src/index.js';
import { eventually, outcome } from './support/client.js';
import { clock } from './support/clock.js';
import { runCommand, ServiceProcess } from './support/processes.js';
import { AUTH_SECRET, ENGINES, SERVICE } from './support/settings.js';
import { startProxy } from './support/tcp-proxy.js';
import { useFreshWorlds, useWorld } from './support/world.js';

const freshWorld = useFreshWorlds();
const HOUR = 3_600_000;

describe('a replica that is cut off from PostgreSQL', () => {
  let cable;
  async function twoReplicas(settings) {
    const world = await freshWorld('postgres', settings);
    cable = await startProxy(world.env.DATABASE_URL);
    return [world.api, await world.addReplica({ DATABASE_URL: cable.url }), world];
  }
  afterEach(() => cable.close());

  test('gives a cookie that is due for its write the allowance of a bearer token, and no more', async () => {
    const [a, b, world] = await twoReplicas();
    const [cookie, { access_token }] = [await a.signInBrowser(), await a.signIn()];
    const checks = async () =>
      [await b.get('/v1/verify', { cookie }), await b.verify(access_token)].map(outcome);
    await checks();
    await world.advance('5m');
    cable.cut();
    expect(await checks()).toEqual(['200', '200']);
    clock.advance(20_000);
    expect(await checks()).toEqual(['200', '200']);
    clock.advance(10_000);
    expect(await checks()).toEqual(Array(2).fill('503 storage_unavailable'));
  });

  test('judges tokens, and says so to probes, for MAX_STALENESS', async () => {
    const [a, b] = await twoReplicas({ MAX_STALENESS: '3m' });
    const [cookie, { access_token }] = [await a.signInBrowser(), await a.signIn()];
    const paths = ['/v1/verify', '/servingz', '/.well-known/jwks.json'];
    const checks = async () =>
      [
        await b.verify(access_token),
        ...(await Promise.all(paths.map((path) => b.get(path, { cookie })))),
      ].map(outcome);
    await checks();
    cable.cut();
    expect(outcome(await b.get('/readyz'))).toBe('503 storage_unavailable');
    clock.advance(120_000);
    expect(await checks()).toEqual(Array(4).fill('200'));
    clock.advance(60_000);
    expect(await checks()).toEqual(Array(4).fill('503 storage_unavailable'));
  });

  test('passes /servingz through a blip', async () => {
    const [, b] = await twoReplicas();
    cable.cut();
    expect([await b.get('/readyz'), await b.get('/servingz')].map(({ status }) => status)).toEqual([
      503, 200,
    ]);
  });

  test('gives no verdict on a token under a key that it has not heard of, from the first moment', async () => {
    const [a, b] = await twoReplicas();
    cable.cut();
    await a.admin('POST', '/keys/rotate', { compromised: true });
    const session = await a.signIn();
    const token = session.access_token;
    const replies = [
      await b.post('/oauth/revoke', { form: { token } }),
      await b.post('/v1/auth/logout', { token }),
      await b.verify(token),
      await b.me(token),
      await b.introspect(token),
    ];
    expect(replies.map(outcome)).toEqual(Array(5).fill('503 storage_unavailable'));
    cable.mend();
    await eventually(async () =>
      expect(outcome(await b.post('/oauth/revoke', { form: { token } }))).toBe('200'),
    );
    await a.sync();
    expect(await a.isLive(session)).toBe(false);
  });
});

test('a replica that only polls accepts the first token under a new key', async () => {
  const world = await freshWorld('sqlite');
  const other = await world.addReplica();
  for (let round = 0; round < 3; round++) {
    await world.api.admin('POST', '/keys/rotate', { compromised: true });
    expect(outcome(await other.verify((await world.api.signIn()).access_token))).toBe('200');
  }
});

describe.each(ENGINES)('a database that fails at any one step of a request on %s', (engine) => {
  const world = useWorld(engine);

  /** Fails the nth call, before it runs or after it has committed. Says whether there was an nth. */
  function failAt(step, afterwards) {
    const database = world.api.part(Database);
    let calls = 0;
    for (const method of ['read', 'transaction', 'batch']) {
      database[method] = async (work, queue) => {
        const run = () => Object.getPrototypeOf(database)[method].call(database, work, queue);
        if (queue === 'follow' || ++calls !== step) return run();
        if (afterwards) await run();
        throw storageUnavailable(new Error('The cable came loose.'));
      };
    }
    return () => {
      for (const method of ['read', 'transaction', 'batch']) delete database[method];
      return calls >= step;
    };
  }

  const byToken = (method, path, json) => (api, user) =>
    api.send(method, path.replace(':sid', user.sid), { token: user.access_token, json });
  const byCookie = (method, path) => (api, user) =>
    api.send(method, path, {
      cookie: user.cookie,
      form: method === 'POST' ? { page_user: user.user.id } : undefined,
      headers: { origin: world.origin },
    });
  const asAdmin = (method, path, json) => (api, user) =>
    api.admin(method, path.replace(':id', user.user.id), json);

  // The third column is whether the request ends the user's session.
  test.each([
    ['sign-in', (api, user) => api.trySignIn({ sub: user.sub }), false],
    ['browser sign-in', async (api, user) => api.postLoginForm(await api.mint({ sub: user.sub })), false],
    ['refresh', (api, user) => api.refresh(user.refresh_token), false],
    ['repeated refresh', (api, user) => api.refresh(user.parent), false],
    ['introspection', (api, user) => api.introspect(user.refresh_token), false],
    ['GET /v1/me', byToken('GET', '/v1/me'), false],
    ['PATCH /v1/me', byToken('PATCH', '/v1/me', { profile: { a: 1 } }), false],
    ['GET /v1/me/sessions', byToken('GET', '/v1/me/sessions'), false],
    ['a check by cookie', byCookie('GET', '/v1/verify'), false],
    ['a token for a cookie', byCookie('POST', '/v1/auth/access-token'), false],
    ['/account', byCookie('GET', '/account'), false],
    ['an admin list', asAdmin('GET', '/users/:id/sessions'), false],
    ['logout', byToken('POST', '/v1/auth/logout'), true],
    ['logout everywhere', byToken('POST', '/v1/auth/logout', { all: true }), true],
    ['the form for that', byCookie('POST', '/account/sign-out-everywhere'), true],
    ['ending a session', byToken('DELETE', '/v1/me/sessions/:sid'), true],
    ['deletion', byToken('DELETE', '/v1/me'), true],
    ['revocation', (api, user) => api.post('/oauth/revoke', { form: { token: user.refresh_token } }), true],
    ['an event', (api, user) => api.event({ type: 'sessions-revoked', sub: user.sub }), true],
    ['disabling', asAdmin('PATCH', '/users/:id', { disabled: true }), true],
  ])('gives %s a 503, and no verdict', async (_, request, ends) => {
    const { api } = world;
    for (const afterwards of [false, true]) {
      for (let step = 1, failed = true; failed; step++) {
        const first = await api.signIn();
        const cookie = await api.signInBrowser({ sub: first.sub });
        const { body } = await api.refresh(first.refresh_token);
        const user = { ...first, ...body, cookie, parent: first.refresh_token };
        await world.advance('2m');
        const mend = failAt(step, afterwards);
        const reply = await request(api, user);
        failed = mend();
        if (!failed) {
          expect([step > 1, reply.status < 400]).toEqual([true, true]);
          if (ends) expect(await api.isLive(user)).toBe(false);
          continue;
        }
        expect([step, reply.status, reply.headers['set-cookie']]).toEqual([step, 503, undefined]);
        // What was committed has been done. Anything else can be asked again, however much later.
        await world.advance('2m');
        if (!ends || (await api.isLive(user))) expect((await request(api, user)).status).toBeLessThan(400);
      }
    }
  });
});

describe.each(ENGINES)('a wall clock that jumps ahead and back on %s', (engine) => {
  async function duringJump({ api }, milliseconds, meanwhile) {
    clock.jump(milliseconds);
    try {
      await meanwhile?.();
      await api.sync();
      await api.part(SweeperService).sweep();
      await api.part(KeyRotationService).keepSchedule();
    } finally {
      clock.jump(-milliseconds);
    }
  }

  test.each([
    ['that runs through it', () => undefined],
    ['that starts during it', (api) => api.restart()],
  ])('revives no token on a replica %s, nor on the next, nor in a verifier', async (_, meanwhile) => {
    const world = await freshWorld(engine);
    const { api, origin } = world;
    const [ended, last] = [await api.signIn(), await api.signIn()];
    for (const { access_token: token } of [ended, last]) await api.post('/v1/auth/logout', { token });
    let verifier;
    try {
      await duringJump(world, HOUR / 4, async () => {
        await meanwhile(api);
        verifier = createVerifier({ issuer: origin, audience: origin, serviceUrl: api.url, ...SERVICE });
        await verifier.ready();
      });
      await expect(verifier.verify(ended.access_token)).rejects.toMatchObject({ code: 'token_revoked' });
    } finally {
      await verifier.close();
    }
    expect(outcome(await api.verify(ended.access_token))).toBe('401 invalid_token');
    expect(outcome(await (await api.restart()).verify(ended.access_token))).toBe('401 invalid_token');
  });

  test('sweeps no session and no spent nonce, and a cookie that was refused meanwhile comes back', async () => {
    const world = await freshWorld(engine, { KEY_ROTATION_PERIOD: '3650d' });
    const { api } = world;
    const idToken = await api.mint({ nonce: (await api.post('/v1/auth/nonce')).body.nonce });
    const [session, cookie] = [(await api.present(idToken)).body, await api.signInBrowser()];
    await duringJump(world, 1000 * HOUR, () => api.get('/v1/verify', { cookie }));
    expect([await api.isLive(session), outcome(await api.present(idToken))]).toEqual([
      true,
      '401 invalid_nonce',
    ]);
    await world.advance('1m');
    expect(outcome(await api.get('/v1/verify', { cookie }))).toBe('200');
  });
});

describe.each(ENGINES)('a shell with another AUTH_SECRET on %s', (engine) => {
  const OTHER = 'o'.repeat(32);
  beforeAll(() => clock.reset());
  const rotate = (env, secret) =>
    runCommand(['keys', 'rotate', '--compromised'], { ...env, AUTH_SECRET: secret });

  test('withdraws no key while a replica runs, and does once the last has died', async () => {
    const { env, google } = await freshWorld(engine, { PUBLIC_URL: 'http://localhost' }, { started: false });
    const api = await ServiceProcess.start(env, google);
    try {
      const session = await api.signIn();
      expect(await rotate(env, OTHER)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('stop every replica'),
      });
      await api.get('/readyz');
      expect(await api.isLive(session)).toBe(true);
      await api.stop('SIGKILL');
      expect((await rotate(env, OTHER)).code).toBe(0);
      api.env.AUTH_SECRET = OTHER;
      expect(await (await api.start()).isLive(await api.signIn())).toBe(true);
    } finally {
      await api.stop('SIGKILL');
    }
  });

  test('that also lists the right one writes the key under that', async () => {
    const { api } = await freshWorld(engine);
    expect((await rotate(api.env, `${OTHER},${AUTH_SECRET}`)).code).toBe(0);
    expect(await (await api.restart()).isLive(await api.signIn())).toBe(true);
  });
});
