import pg from 'pg';
import { Database } from '../src/platform/database/database.js';
import { RevocationLogService } from '../src/sessions/revocations/revocation-log.service.js';
import { createVerifier } from '../packages/verifier/src/index.js';
import { eventually, outcome, serviceAuth } from './support/client.js';
import { clock } from './support/clock.js';
import { query } from './support/postgres.js';
import { useReceivers } from './support/receiver.js';
import { SERVICE } from './support/settings.js';
import { startProxy } from './support/tcp-proxy.js';
import { useFreshWorlds } from './support/world.js';

const freshWorld = useFreshWorlds();
const newReceiver = useReceivers();
let world, a, b, cable;

// Replica B reaches PostgreSQL through a cable that a test can cut.
beforeEach(async () => {
  world = await freshWorld('postgres');
  cable = await startProxy(world.env.DATABASE_URL);
  [a, b] = [world.api, await world.addReplica({ DATABASE_URL: cable.url })];
});
afterEach(() => cable.close());

const sql = (text) => query(world.env.DATABASE_URL, text);
const listeners = () =>
  sql(`SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%'`);
const refusedBy = (api, { access_token }) =>
  eventually(async () => expect((await api.verify(access_token)).status).toBe(401));

test('share sessions, nonces, cursors and revocations', async () => {
  const { nonce } = (await a.post('/v1/auth/nonce')).body;
  const idToken = await a.mint({ nonce, sub: 'shared' });
  const session = (await b.present(idToken)).body;
  expect(outcome(await a.present(idToken))).toBe('401 invalid_nonce');
  const pairs = await Promise.all([a, b, a, b].map((api) => api.refresh(session.refresh_token)));
  expect(new Set(pairs.map(({ body }) => body.refresh_token)).size).toBe(1);
  const cookie = await a.signInBrowser({ sub: 'shared' });
  expect(outcome(await b.get('/v1/verify', { cookie }))).toBe('200');

  const poll = b.feed({ after: (await a.feed()).body.cursor, wait: 30 });
  await a.event({ type: 'sessions-revoked', sub: 'shared' });
  expect((await poll).body.revoked).toHaveLength(2);
  expect(outcome(await b.verify(session.access_token))).toBe('401 invalid_token');
  expect(outcome(await b.get('/v1/verify', { cookie }))).toBe('401 invalid_token');
});

test('the feed skips nothing under parallel writers', async () => {
  const sessions = await Promise.all(Array.from({ length: 200 }, () => a.signIn()));
  let { cursor } = (await a.feed()).body;
  const writers = Array.from({ length: 10 }, async (_, writer) => {
    for (const { refresh_token: token } of sessions.slice(writer * 20, writer * 20 + 20)) {
      expect((await [a, b][writer % 2].post('/oauth/revoke', { form: { token } })).status).toBe(200);
    }
  });
  const heard = [];
  for (let turn = 0; heard.length < 200 && turn < 400; turn++) {
    const { body } = await [a, b][turn % 2].feed({ after: cursor, wait: 5 });
    heard.push(...body.revoked.map(({ sid }) => sid));
    cursor = body.cursor;
  }
  await Promise.all(writers);
  expect(heard.sort()).toEqual(sessions.map(({ sid }) => sid).sort());
});

test('an entry cannot commit ahead of one that was numbered before it', async () => {
  const session = await b.signIn();
  const { cursor } = (await b.feed()).body;
  let logout;
  await a.part(Database).transaction(async (tx) => {
    await a
      .part(RevocationLogService)
      .append(tx, [{ kind: 'session', subject: 'slow', expires_at: Date.now() + 60_000 }]);
    logout = b.post('/v1/auth/logout', { token: session.access_token });
    await eventually(async () => {
      await tx.query({ text: 'SELECT pg_stat_clear_snapshot()', values: [] });
      const text = `SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
      expect(await tx.query({ text, values: [] })).toHaveLength(1);
    });
    expect((await b.feed({ after: cursor })).body.revoked).toEqual([]);
  });
  await logout;
  expect((await b.feed({ after: cursor })).body.revoked.map(({ sid }) => sid)).toEqual(['slow', session.sid]);
});

test('a revocation sends a notification, and a lost LISTEN connection loses nothing and comes back', async () => {
  const before = await eventually(async () => {
    const rows = await listeners();
    expect(rows).toHaveLength(2);
    return rows.map(({ pid }) => pid);
  });
  const witness = new pg.Client({ connectionString: world.env.DATABASE_URL });
  await witness.connect();
  const notified = new Promise((resolve) => witness.on('notification', resolve));
  await witness.query('LISTEN tokensignin_revocations');
  const session = await a.signIn();
  await sql(`SELECT pg_terminate_backend(pid) FROM unnest(ARRAY[${before}]) AS pid`);
  await a.post('/v1/auth/logout', { token: session.access_token });
  await Promise.all([refusedBy(b, session), notified]);
  await witness.end();
  await eventually(async () =>
    expect((await listeners()).filter(({ pid }) => !before.includes(pid))).toHaveLength(2),
  );
});

test('an entry that no notification announces is found by polling', async () => {
  const session = await a.signIn();
  expect(outcome(await b.verify(session.access_token))).toBe('200');
  await sql(`WITH head AS (UPDATE revocation_head SET seq = seq + 1 RETURNING seq)
    INSERT INTO revocations SELECT seq, 'tag', 'session', '${session.sid}', 0, ${Date.now() + 600_000} FROM head`);
  await refusedBy(b, session);
});

test('a replica that is cut off says 503, fails closed after 30 s, and recovers by itself', async () => {
  const [live, ended] = [await a.signIn(), await a.signIn()];
  const cookie = await a.signInBrowser();
  const event = await world.google.mintEvent({ type: 'sessions-revoked', sub: ended.sub });
  const checks = async () =>
    [
      await b.verify(live.access_token),
      await b.get('/v1/verify', { cookie }),
      await b.introspect(live.access_token),
    ].map(outcome);
  await checks();
  await b.sync();
  cable.cut();

  const writes = [
    b.deliver(event),
    b.trySignIn(),
    b.refresh(live.refresh_token),
    b.me(live.access_token),
    b.get('/readyz'),
  ];
  expect((await Promise.all(writes)).map(outcome)).toEqual(Array(5).fill('503 storage_unavailable'));
  clock.advance(10_000);
  expect(await checks()).toEqual(Array(3).fill('200'));
  expect([outcome(await b.feed()), outcome(await b.get('/healthz'))]).toEqual([
    '503 storage_unavailable',
    '200',
  ]);
  clock.advance(20_000);
  expect(await checks()).toEqual(Array(3).fill('503 storage_unavailable'));
  expect(outcome(await a.deliver(event))).toBe('202');
  const unknownKey = live.access_token.replace(
    /^[^.]+/,
    Buffer.from('{"typ":"at+jwt","kid":"new"}').toString('base64url'),
  );
  const endings = [
    b.post('/oauth/revoke', { form: { token: unknownKey } }),
    b.post('/v1/auth/logout', { token: unknownKey }),
  ];
  expect((await Promise.all(endings)).map(outcome)).toEqual(Array(2).fill('503 storage_unavailable'));

  cable.mend();
  await eventually(async () => {
    expect((await b.verify(ended.access_token)).status).not.toBe(200);
    expect(await checks()).toEqual(Array(3).fill('200'));
  });
  expect(outcome(await b.verify(ended.access_token))).toBe('401 invalid_token');
});

test('a verifier that is cut off fails closed, and recovers knowing what it missed', async () => {
  const link = await startProxy(b.url);
  const verifier = createVerifier({
    issuer: world.origin,
    audience: world.origin,
    serviceUrl: link.url,
    maxStalenessSeconds: 3,
    ...SERVICE,
  });
  try {
    const [live, ended] = [await a.signIn(), await a.signIn()];
    await verifier.ready();
    await verifier.verify(ended.access_token);
    link.cut();
    await a.event({ type: 'sessions-revoked', sub: ended.sub });
    await eventually(() => expect(verifier.verify(live.access_token)).rejects.toMatchObject({ status: 503 }));
    link.mend();
    await eventually(() => verifier.verify(live.access_token));
    await expect(verifier.verify(ended.access_token)).rejects.toMatchObject({ code: 'token_revoked' });
  } finally {
    await Promise.all([verifier.close(), link.close()]);
  }
});

test('a sign-up that queues a webhook still takes one round trip', async () => {
  const receiver = await newReceiver();
  const hooked = await world.addReplica({ ...receiver.settings(), DATABASE_URL: cable.url });
  const sent = await cable.record(() => hooked.signIn({ sub: 'hooked' }));
  // Leaves out the replica's own polling and delivering.
  const trips = sent.filter((it) => /hooked|INSERT/.test(it));
  expect(trips).toEqual([expect.stringContaining('INSERT INTO webhook_events')]);
  await eventually(() => expect(receiver.taken).toHaveLength(1));
  await hooked.stop();
});

test('sign-in and refresh take one round trip each; checks take none, and waiting followers no connection', async () => {
  const first = await b.signIn();
  const other = await a.signIn();
  const { cursor } = (await b.feed()).body;
  const { nonce } = (await b.post('/v1/auth/nonce')).body;
  // Leaves out the replica's own polling, and the opening of a connection.
  const trips = async (action) =>
    (await cable.record(action)).filter(
      (sent) => /BEGIN|SELECT|COMMIT/.test(sent) && !sent.includes('FROM revocations'),
    ).length;

  expect(await trips(() => b.signIn({ nonce }))).toBe(1);
  expect(await trips(() => b.signIn({ sub: first.sub }))).toBe(1);
  expect(await trips(async () => expect(outcome(await b.refresh(first.refresh_token))).toBe('200'))).toBe(1);
  expect(await trips(async () => expect(outcome(await b.verify(other.access_token))).toBe('200'))).toBe(0);

  const polls = Array.from({ length: 100 }, () => b.feed({ after: cursor, wait: 30 }));
  await eventually(async () =>
    expect((await b.get('/metrics', { headers: serviceAuth })).text).toContain('feed_followers 100\n'),
  );
  const connections = await sql('SELECT 1 FROM pg_stat_activity WHERE datname = current_database()');
  expect(connections.length).toBeLessThan(12);
  await a.event({ type: 'sessions-revoked', sub: other.sub });
  expect((await Promise.all(polls)).map(({ body }) => body.revoked.length)).toEqual(Array(100).fill(1));
});
