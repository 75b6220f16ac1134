import { once } from 'node:events';
import { createServer } from 'node:http';
import { GoogleKeysService } from '../src/providers/google/google-keys.service.js';
import { cacheLifetime } from '../src/providers/remote-document.js';
import { Emulator } from '../src/emulator/emulator.js';
import { eventually, outcome } from './support/client.js';
import { ServiceProcess } from './support/processes.js';
import { testSettings, WEB_CLIENT } from './support/settings.js';
import { useFreshWorlds } from './support/world.js';

const freshWorld = useFreshWorlds();

/** A world whose service holds Google's keys, with no fetch under way. */
async function warmWorld() {
  const world = await freshWorld('sqlite');
  await world.api.part(GoogleKeysService).keepWarm();
  return world;
}

test.each([
  [{ 'cache-control': 'public, max-age=22200, must-revalidate', age: '600' }, 21_600],
  [{ 'cache-control': 's-maxage=5, max-age=100', age: 'soon' }, 100],
  [{ 'cache-control': 'max-age=10', age: '50' }, 1],
  [{ 'cache-control': 'max-age=99999999999' }, 86_400],
  [{}, 300],
])('%j is kept for %i s', (headers, seconds) => {
  expect(cacheLifetime(new Headers(headers))).toBe(seconds * 1000);
});

test('one fetch serves sign-ins and events alike, and the next comes ahead of expiry', async () => {
  const world = await warmWorld();
  const { api, google } = world;
  await Promise.all([api.signIn(), api.signIn(), api.event({ type: 'verification' })]);
  await world.advance('5h');
  await api.signIn();
  expect(google.keyFetches).toBe(1);
  await world.advance('50m');
  await api.signIn();
  await eventually(() => expect(google.keyFetches).toBe(2));
});

test('a key that Google has dropped stops working when the cache expires', async () => {
  const world = await warmWorld();
  const old = await world.api.mint({ exp: Math.floor(Date.now() / 1000) + 7 * 3600 });
  await world.google.rotateKeys({ dropOld: true });
  await world.advance('6h');
  expect(outcome(await world.api.present(old))).toBe('401 invalid_id_token');
});

test('a new key costs one refetch, however many tokens bring it', async () => {
  const { api, google } = await warmWorld();
  await google.rotateKeys();
  const replies = await Promise.all(Array.from({ length: 10 }, () => api.trySignIn()));
  expect(replies.map(outcome)).toEqual(Array(10).fill('200'));
  expect(google.keyFetches).toBe(2);
});

test('sign-ins that wait for the same fetch each get their own result', async () => {
  const { api, google } = await warmWorld();
  await google.rotateKeys();
  google.setKeysFault('slow');
  const emails = Array.from({ length: 10 }, (_, index) => `user${index}@example.com`);
  const replies = await Promise.all([
    ...emails.map((email) => api.trySignIn({ email })),
    api.trySignIn({ aud: 'other' }),
  ]);
  expect(replies.map(({ body }) => body.user?.email ?? body.error)).toEqual([...emails, 'wrong_audience']);
});

test('unknown keys cause one refetch in 10 s; meanwhile an event gets 503, so that it is sent again', async () => {
  const world = await warmWorld();
  const { api, google } = world;
  const [junk, moreJunk] = [
    await api.mint({}, { header: { kid: 'a' } }),
    await api.mint({}, { header: { kid: 'b' } }),
  ];
  await google.rotateKeys();
  const session = await api.signIn();
  expect([outcome(await api.present(junk)), outcome(await api.present(moreJunk))]).toEqual(
    Array(2).fill('401 invalid_id_token'),
  );
  expect(outcome(await api.event({ type: 'verification' }, { header: { kid: 'c' } }))).toBe(
    '503 google_unavailable',
  );
  expect(google.keyFetches).toBe(2);

  await google.rotateKeys();
  await world.advance('10s');
  expect(outcome(await api.event({ type: 'sessions-revoked', sub: session.sub }))).toBe('202');
  expect(google.keyFetches).toBe(3);
});

test.each(['error', 'html', 'garbage'])(
  'when the key URL gives %s, the last good keys serve for 24 h',
  async (fault) => {
    const world = await warmWorld();
    const { api, google } = world;
    google.setKeysFault(fault);
    await world.advance('7h');
    expect(outcome(await api.trySignIn())).toBe('200');
    expect(outcome(await api.trySignIn({}, { header: { kid: 'maybe-new' } }))).toBe('503 google_unavailable');
    await world.advance('22h');
    expect(outcome(await api.trySignIn())).toBe('200');
    await world.advance('2h');
    expect(outcome(await api.trySignIn())).toBe('503 google_unavailable');
    google.setKeysFault('none');
    expect(outcome(await api.trySignIn())).toBe('200');
  },
);

test('the service starts while the key URL hangs, and answers 503 after one shared attempt', async () => {
  const world = await freshWorld('sqlite', {}, { started: false });
  world.google.setKeysFault('hang');
  const { api, google } = await world.start();
  expect(outcome(await api.get('/readyz'))).toBe('200');
  const replies = await Promise.all([api.trySignIn(), api.trySignIn(), api.event({ type: 'verification' })]);
  expect(replies.map(outcome)).toEqual(Array(3).fill('503 google_unavailable'));
  expect(replies[0].headers['retry-after']).toBe('5');
  expect(google.keyFetches).toBe(1);
  google.setKeysFault('none');
  expect(outcome(await api.trySignIn())).toBe('200');
});

test('calls to Google go through HTTPS_PROXY', async () => {
  const asked = new Set();
  // It forwards nothing.
  const proxy = createServer().on('connect', ({ url }, socket) => {
    asked.add(url);
    socket.on('error', () => undefined).end('HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n');
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const google = await Emulator.start({ clientIds: [WEB_CLIENT] });
  const overrides = {
    GOOGLE_EMULATOR_URL: undefined,
    HTTPS_PROXY: `http://127.0.0.1:${proxy.address().port}`,
  };
  const api = await ServiceProcess.start(await testSettings('sqlite', google, overrides), google);
  try {
    expect(outcome(await api.trySignIn())).toBe('503 google_unavailable');
    await eventually(() =>
      expect([...asked].sort()).toEqual(['accounts.google.com:443', 'www.googleapis.com:443']),
    );
  } finally {
    await Promise.all([api.stop(), google.close(), proxy.close()]);
  }
});
