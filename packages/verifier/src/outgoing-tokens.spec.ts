import { ManualClock } from './manual-clock.fixture.js';
import { OutgoingTokens } from './outgoing-tokens.js';
import { Scene } from './scene.fixture.js';

const STOCK = 'https://stock.test';
const MACHINE = { sub: 'service/orders', client_id: 'orders', sid: 'm1' };
const codeOf = (promise) => promise.catch((error) => error.code);
let scene, verifier;

beforeEach(async () => {
  scene = await Scene.synced({ maxStalenessSeconds: 3600 });
  ({ verifier } = scene);
});
afterEach(() => Scene.closeAll());

/** Answers the waiting request for a token. */
async function grant(claims) {
  const token = await scene.sign({ aud: STOCK, ...claims });
  (await scene.service.tokenRequests.take()).reply(200, { access_token: token });
  return token;
}

async function pass(seconds) {
  await scene.cutOff(seconds);
  await scene.service.send();
}

test('parallel callers share one request, and later ones use the cache', async () => {
  const user = await scene.sign();
  for (const [ask, claims] of [
    [() => verifier.machineToken(STOCK), MACHINE],
    [() => verifier.exchangeToken(user, STOCK), {}],
  ]) {
    const all = Promise.all([ask(), ask(), ask()]);
    const token = await grant(claims);
    expect([...(await all), await ask()]).toEqual([token, token, token, token]);
  }
  expect(scene.service.tokenFetches).toBe(2);
});

test('a token is not handed out once its session has ended, cached or in flight', async () => {
  const [cached, inFlight] = [await scene.sign(), await scene.sign({ sid: 's2' })];
  await Promise.all([verifier.exchangeToken(cached, STOCK), grant()]);
  const waiting = codeOf(verifier.exchangeToken(inFlight, STOCK));
  await scene.service.tokenRequests.peek();
  await scene.service.send(scene.revoked('s1', 's2'));
  await grant({ sid: 's2' });
  expect([await waiting, await codeOf(verifier.exchangeToken(cached, STOCK))]).toEqual([
    'token_revoked',
    'token_revoked',
  ]);
});

test('a revoked machine token is replaced', async () => {
  await Promise.all([verifier.machineToken(STOCK), grant(MACHINE)]);
  await scene.service.send(scene.revoked('m1'));
  const [stale] = await Promise.all([codeOf(verifier.machineToken(STOCK)), grant(MACHINE)]);
  expect(stale).toBe('service_unavailable');
  const [given, granted] = await Promise.all([
    verifier.machineToken(STOCK),
    grant({ ...MACHINE, sid: 'm2' }),
  ]);
  expect(given).toBe(granted);
});

test('a machine token is renewed early, and used until it expires if that fails', async () => {
  const askDuringOutage = async () => {
    const result = codeOf(verifier.machineToken(STOCK));
    (await scene.service.tokenRequests.take()).reply(503);
    return result;
  };
  const [token] = await Promise.all([verifier.machineToken(STOCK), grant(MACHINE)]);
  await pass(575);
  expect([await askDuringOutage(), await verifier.machineToken(STOCK)]).toEqual([token, token]);
  await pass(60);
  expect(await askDuringOutage()).toBe('service_unavailable');
});

test.each([
  [400, { error: 'invalid_target' }, 'invalid_target'],
  [400, { error: 'unauthorized_client' }, 'invalid_target'],
  [400, { error: 'invalid_request' }, 'invalid_token'],
  [400, { error: 'unsupported_grant_type' }, 'service_unavailable'],
  [401, { error: 'invalid_client' }, 'invalid_client'],
  [200, { access_token: 'not a JWT' }, 'service_unavailable'],
])('the reply %i %j gives %s', async (status, body, code) => {
  const result = codeOf(verifier.exchangeToken(await scene.sign(), STOCK));
  (await scene.service.tokenRequests.take()).reply(status, body);
  expect(await result).toBe(code);
});

test('a token for another audience is not handed out', async () => {
  const [result] = await Promise.all([codeOf(verifier.machineToken(STOCK)), grant({ aud: 'api' })]);
  expect(result).toBe('service_unavailable');
});

test('bad arguments are refused without a request', async () => {
  expect([
    await codeOf(verifier.machineToken('stock')),
    await codeOf(verifier.exchangeToken(undefined, STOCK)),
    await codeOf(verifier.exchangeToken(await scene.sign(MACHINE), STOCK)),
    scene.service.tokenFetches,
  ]).toEqual(['invalid_options', 'missing_token', 'invalid_token', 0]);
});

test('a full cache drops its oldest token', async () => {
  const cache = new OutgoingTokens(2, 5, new ManualClock(), () => false);
  const fetched = [];
  for (const key of 'abcbca')
    await cache.get(key, async () => (fetched.push(key), { expiresAt: Infinity, renewAt: Infinity }));
  expect(fetched.join('')).toBe('abca');
});
