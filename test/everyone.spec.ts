import { MAX_ANNOUNCED } from '../src/sessions/lifecycle/everyone.service.js';
import { SweeperService } from '../src/server/maintenance/sweeper.service.js';
import { LogFollowerService } from '../src/sessions/revocations/log-follower.service.js';
import { eventually, headerOf, outcome } from './support/client.js';
import { clock } from './support/clock.js';
import { runCommand } from './support/processes.js';
import { ENGINES } from './support/settings.js';
import { useFreshWorlds } from './support/world.js';

const freshWorld = useFreshWorlds();
const endAll = async (api) => (await api.admin('POST', '/sessions/end-all')).body;
const rowCount = async (api) => (await api.sql('SELECT count(*) AS n FROM sessions'))[0].n;

/** So many more sessions that their rows are left to the sweep. */
async function addCrowd(api) {
  const { sid } = await api.signIn();
  const copied = `user_id, kind, client_id, salt_hash, generation, created_at, rotated_at, last_used_at, expires_at,
    absolute_expires_at, access_expires_at`;
  await api.sql(
    `WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${MAX_ANNOUNCED})
     INSERT INTO sessions (id, ${copied}) SELECT 'copy-' || i, ${copied} FROM n, sessions WHERE id = ?`,
    sid,
  );
  return MAX_ANNOUNCED + 1;
}

describe.each(ENGINES)("ending everyone's sessions on %s", (engine) => {
  afterEach(() => clock.reset());

  test('holds at every door while the rows are still there, and the sweep takes only those', async () => {
    const world = await freshWorld(engine);
    const [api, other] = [world.api, await world.addReplica()];
    const [session, cookie] = [await api.signIn(), await api.signInBrowser()];
    const earlier = await api.mint({ sub: session.sub });
    expect(outcome(await other.get('/v1/verify', { cookie }))).toBe('200');
    const total = 2 + (await addCrowd(api));

    expect([await endAll(api), await rowCount(api)]).toEqual([{ ended: total }, total]);
    const later = await api.signIn({ sub: session.sub });
    await other.sync();
    for (const replica of [api, other, await world.addReplica()]) {
      expect([await replica.isLive(session), await replica.isLive(later)]).toEqual([false, true]);
      expect(outcome(await replica.refresh(session.refresh_token))).toBe('400 invalid_grant');
      expect(outcome(await replica.get('/v1/verify', { cookie }))).toBe('401 invalid_token');
      expect(outcome(await replica.present(earlier))).toBe('401 id_token_revoked');
      const { body } = await replica.admin('GET', `/users/${session.user.id}/sessions`);
      expect(body.sessions.map(({ id }) => id)).toEqual([later.sid]);
    }
    expect((await api.feed()).body.revoked).toEqual([]);
    expect((await api.feed()).body.withdrawn_keys).toMatchObject([
      { kid: headerOf(session.access_token).kid },
    ]);

    await world.advance('1m');
    await api.part(SweeperService).sweep();
    expect([await rowCount(api), await api.isLive(later)]).toEqual([1, true]);
  });

  test('a second time counts and ends only what began since', async () => {
    const { api } = await freshWorld(engine);
    await addCrowd(api);
    await endAll(api);
    const between = await api.signIn();
    expect([await endAll(api), await api.isLive(between)]).toEqual([{ ended: 1 }, false]);
    expect(await endAll(api)).toEqual({ ended: 0 });
  });

  test('a replica that has not heard yet renews nothing, and signs nobody in under the old key', async () => {
    const world = await freshWorld(engine);
    const deaf = await world.addReplica();
    const [session, cookie] = [await deaf.signIn(), await deaf.signInBrowser()];
    await addCrowd(deaf);
    // It hears only when it asks.
    const follower = deaf.part(LogFollowerService);
    const sync = follower.sync.bind(follower);
    Object.assign(follower, { sync: async () => undefined, catchUp: sync });
    await endAll(world.api);
    expect(outcome(await deaf.verify(session.access_token))).toBe('200');
    expect(outcome(await deaf.refresh(session.refresh_token))).toBe('400 invalid_grant');
    expect(outcome(await deaf.get('/v1/verify', { cookie }))).toBe('401 invalid_token');
    expect(await world.api.isLive(await deaf.signIn())).toBe(true);
  });

  test('of sign-ins and refreshes that race with it, each session is wholly live or wholly over', async () => {
    const world = await freshWorld(engine);
    const other = await world.addReplica();
    await addCrowd(other);
    const sessions = [];
    let phase = 'before';
    const racers = [...world.replicas, ...world.replicas, other].map(async (api) => {
      for (let began; began !== 'after';) {
        began = phase;
        const signedIn = await api.signIn();
        const opened = began === 'after' || phase === 'before' ? began : 'during';
        const { status, body } = await api.refresh(signedIn.refresh_token);
        sessions.push({ ...(status === 200 ? body : signedIn), opened });
      }
    });
    await eventually(() => expect(sessions.length).toBeGreaterThan(10));
    phase = 'during';
    await endAll(world.api);
    phase = 'after';
    await Promise.all(racers);
    for (const session of sessions) {
      const isLive = await world.api.isLive(session);
      if (session.opened !== 'during') expect(isLive).toBe(session.opened === 'after');
    }
  });

  test('reaches a session from a replica whose clock ran ahead, and spares one from a clock behind', async () => {
    const { api } = await freshWorld(engine);
    clock.jump(20_000);
    const ahead = await api.signIn();
    clock.jump(-20_000);
    await endAll(api);
    clock.jump(-20_000);
    const behind = await api.signIn();
    clock.jump(20_000);
    expect([await api.isLive(ahead), await api.isLive(behind)]).toEqual([false, true]);
  });

  test('works from a shell that has the wrong secret, and the replica makes the next key', async () => {
    const { api, env } = await freshWorld(engine);
    const session = await api.signIn();
    const shell = { ...env, AUTH_SECRET: 'another-secret-0123456789abcdef0123456789' };
    const run = await runCommand(['sessions', 'end', '--everyone', '--yes', '--json'], shell);
    expect(run.json()).toEqual({ ended: 1 });
    await api.sync();
    expect(await api.isLive(session)).toBe(false);
    expect(await api.isLive(await eventually(() => api.signIn({ sub: session.sub })))).toBe(true);
  });
});
