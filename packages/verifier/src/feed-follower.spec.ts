import { jest } from '@jest/globals';
import { makeKey, Scene } from './scene.fixture.js';
import { ScriptedService } from './scripted-service.fixture.js';

afterEach(async () => {
  jest.restoreAllMocks();
  await Scene.closeAll();
});

describe('starting', () => {
  it.each([false, true])('accepts nothing before the last page, with failOpen %p', async (failOpen) => {
    const scene = await Scene.unsynced({ failOpen });
    const ready = scene.verifier.ready();
    // If the test fails first, closing the verifier rejects this, which would end Jest.
    ready.catch(() => undefined);
    expect((await scene.service.polls.peek()).query).toEqual({});
    expect((await scene.service.send({ more: true })).query).toEqual({ after: 'c1', wait: '0' });
    expect(await scene.verdictAtDeadline(scene.sign())).toBe('not_ready');
    expect((await scene.service.send(scene.revoked('s1'))).query).toEqual({ after: 'c2', wait: '2' });
    await ready;
    expect(await scene.verdict(scene.sign())).toBe('token_revoked');
  });

  it('form-encodes its credentials', async () => {
    const { service } = await Scene.unsynced({ clientId: 'a:b', clientSecret: 'p +%é' });
    expect((await service.polls.peek()).headers.authorization).toBe(`Basic ${btoa('a%3Ab:p+%2B%25%C3%A9')}`);
  });

  it('fails ready() on refused credentials, but keeps trying', async () => {
    const { service, verifier } = await Scene.unsynced();
    const refused = expect(verifier.ready()).rejects.toMatchObject({ code: 'invalid_client' });
    await service.answer(401);
    await refused;
    await service.send();
    await expect(verifier.ready()).resolves.toBeUndefined();
  });
});

describe('a burst', () => {
  it('is applied line by line as it comes, and a line that breaks off is asked for again', async () => {
    let heard;
    const next = () => new Promise((resolve) => (heard = resolve));
    const scene = await Scene.synced({ onRevoked: ({ sid }) => heard(sid) });
    const { service } = scene;
    const [first, second, third] = ['s1', 's2', 's3'].map((sid) =>
      JSON.stringify(service.page(scene.revoked(sid))),
    );
    const poll = await service.polls.take();
    poll.stream(`${first}\n${second.slice(0, 20)}`);
    expect([await next(), await scene.verdict(scene.sign())]).toEqual(['s1', 'token_revoked']);
    poll.stream(`${second.slice(20)}\n${third.slice(0, 20)}`);
    expect(await next()).toBe('s2');
    poll.drop();
    expect((await service.polls.peek()).query.after).toBe(JSON.parse(second).cursor);
  });
});

describe('when the feed is stale', () => {
  it('times out a silent poll, fails closed at the limit and recovers', async () => {
    const scene = await Scene.synced();
    const token = await scene.sign();
    await scene.cutOff(29);
    expect(scene.errors[0].message).toContain('timed out');
    expect(await scene.verdict(token)).toBe('accepted');
    scene.clock.advance(1);
    expect(await scene.verdictAtDeadline(token)).toBe('out_of_touch');
    expect(scene.verifier.available).toBe(false);
    await scene.service.send();
    expect(await scene.verdict(token)).toBe('accepted');
  });

  it('has 25 s left, though the service goes away at the very end of a poll', async () => {
    const { clock, service, verifier } = await Scene.synced();
    for (const answered of [true, true, false]) {
      const { wait, after } = (await service.polls.peek()).query;
      clock.advance(Number(wait));
      await (answered ? service.send({ cursor: after }) : service.answer(503));
    }
    clock.freezeFor(25);
    expect(verifier.available).toBe(true);
  });

  it('revives no token when the system clock jumps ahead and back, and still forgets in the end', async () => {
    const scene = await Scene.synced();
    const [token, lasting] = [
      await scene.sign(),
      await scene.sign({ iat: scene.clock.now() + 2400, exp: scene.clock.now() + 3000 }),
    ];
    const keepUp = async (seconds) => {
      scene.clock.freezeFor(seconds);
      await scene.service.send();
      await scene.service.send();
    };
    await scene.service.send(scene.revoked('s1'));
    scene.clock.wall += 900;
    await keepUp(120);
    scene.clock.wall -= 900;
    expect(await scene.verdict(token)).toBe('token_revoked');
    await keepUp(600);
    expect(await scene.verdict(lasting)).toBe('accepted');
  });

  it('with failOpen, accepts all but the revocations that it knows', async () => {
    const scene = await Scene.synced({ failOpen: true });
    await scene.service.send(scene.revoked('s2'));
    await scene.cutOff(300);
    expect(await scene.verdictAtDeadline(scene.sign())).toBe('accepted');
    expect(await scene.verdict(scene.sign({ sid: 's2' }))).toBe('token_revoked');
  });

  it('ignores a jump of the system clock', async () => {
    const scene = await Scene.synced();
    scene.clock.wall += 3600;
    expect(scene.verifier.available).toBe(true);
  });

  it('takes neither a reply read after a freeze nor an unfinished backlog as current', async () => {
    const { clock, service, verifier } = await Scene.synced();
    clock.freezeFor(120);
    expect((await service.send()).query.wait).toBe('0');
    expect(verifier.available).toBe(false);
    await service.send({ more: true });
    expect(verifier.available).toBe(false);
    await service.send();
    expect(verifier.available).toBe(true);
  });

  it.each([3, 30, 3600])(
    'stays current on a quiet feed with a limit of %i s',
    async (maxStalenessSeconds) => {
      const { clock, service, verifier, errors } = await Scene.synced({ maxStalenessSeconds });
      for (let round = 0; round < 6; round++) {
        const { wait, after } = (await service.polls.peek()).query;
        expect(Number(wait)).toBeLessThanOrEqual(30);
        clock.advance(Number(wait) + 0.25);
        expect(verifier.available).toBe(true);
        await service.send({ cursor: after });
      }
      expect(errors.filter(({ message }) => message.includes('/v1/revocations'))).toEqual([]);
    },
  );
});

describe('a failed poll', () => {
  const page = { cursor: 'x', revoked: [], withdrawn_keys: [], more: false };

  it.each([
    [503, page],
    [429, ''],
    [404, ''],
    [200, '<html>'],
    [200, { ...page, revoked: [{ sid: 's1' }] }],
    [200, { ...page, withdrawn_keys: undefined }],
    [200, { ...page, cursor: 'c1', more: true }],
  ])('is repeated from the same cursor with wait=0: %i %j', async (status, body) => {
    const { service, errors } = await Scene.synced();
    expect((await service.answer(status, body)).query).toEqual({ after: 'c1', wait: '0' });
    expect(errors).toMatchObject([{ code: 'service_unavailable' }]);
  });

  it('does not follow a redirect', async () => {
    const { service, errors } = await Scene.synced();
    (await service.polls.take()).reply(302, '', { location: '/moved/v1/revocations' });
    expect((await service.polls.peek()).path).toBe('/v1/revocations');
    expect(errors[0].message).toContain('302');
  });

  it('backs off with jitter up to half a second, and from the start again after a success', async () => {
    const { service, clock } = await Scene.synced();
    const ceilings = [0.1, 0.2, 0.4, 0.5, 0.5, 0.5, 0.5, 0.5, 0.1];
    for (let i = 0; i < 8; i++) await service.answer(503);
    await service.send();
    await service.answer(503);
    const shares = ceilings.map((ceiling, i) => clock.sleeps[i] / ceiling);
    expect(shares.every((share) => share >= 0.5 && share <= 1)).toBe(true);
    expect(new Set(shares).size).toBeGreaterThan(1);
  });

  it('for wrong credentials backs off further', async () => {
    const { service, clock } = await Scene.synced();
    for (let i = 0; i < 8; i++) await service.answer(401);
    expect(clock.sleeps.at(-1)).toBeGreaterThanOrEqual(2.5);
  });

  it('pauses when a poll returns early without news, and never after news', async () => {
    const scene = await Scene.synced();
    await scene.service.send(scene.revoked('s1'));
    expect(scene.clock.sleeps).toHaveLength(0);
    await scene.service.send({ cursor: 'c2' });
    expect(scene.clock.sleeps).toHaveLength(1);
  });

  it('starts over on 410, keeping its revocations and refetching the keys', async () => {
    const scene = await Scene.synced();
    await scene.service.send(scene.revoked('s1'));
    expect((await scene.service.answer(410)).query).toEqual({});
    await scene.service.send();
    expect(await scene.verdict(scene.sign())).toBe('token_revoked');
    expect(scene.service.keyFetches).toBe(2);
  });

  it('warns once per outage when there is no onError', async () => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const { service } = await Scene.synced({ onError: undefined });
    for (const status of [503, 503, 200, 503]) await service.answer(status, page);
    expect(warn).toHaveBeenCalledTimes(2);
  });

  it('moves between replicas, for the feed and for the keys', async () => {
    const [a, b] = [await new ScriptedService().start(), await new ScriptedService().start()];
    const scene = await Scene.unsynced({ serviceUrl: [a.url, b.url] }, a);
    try {
      await a.send();
      (await a.polls.take()).drop();
      expect((await b.polls.peek()).query).toEqual({ after: 'c1', wait: '0' });
      await b.send(scene.revoked('s1'));
      expect(await scene.verdict(scene.sign())).toBe('token_revoked');

      const key = await makeKey('k2');
      a.keys.push(key.jwk);
      b.keys = undefined;
      const verdict = scene.verdict(scene.sign({ sid: 's2' }, key));
      (await b.keyRequests.take()).reply(503);
      expect(await verdict).toBe('accepted');
    } finally {
      await scene.verifier.close();
      await b.stop();
    }
  });
});

describe('closing', () => {
  it('ends the waiting poll quietly and refuses every token, even with failOpen', async () => {
    const scene = await Scene.synced({ failOpen: true });
    const token = await scene.sign();
    await scene.verifier.verify(token);
    await scene.verifier.close();
    expect(await scene.verdict(token)).toBe('closed');
    expect(scene.errors).toEqual([]);
  });

  it('fails a pending ready()', async () => {
    const { verifier } = await Scene.unsynced();
    await Promise.all([expect(verifier.ready()).rejects.toMatchObject({ code: 'closed' }), verifier.close()]);
  });
});
