import { exportJWK } from 'jose';
import { makeKey, Scene } from './scene.fixture.js';

afterEach(() => Scene.closeAll());

describe('a withdrawn key', () => {
  it('is refused at once, and for good although the JWKS still lists it', async () => {
    const scene = await Scene.synced();
    const { service, key } = scene;
    const cached = await scene.sign();
    expect(await scene.verdict(cached)).toBe('accepted');
    service.keys = undefined;
    await service.send(scene.withdrawn('k1'));
    expect(await scene.verdict(cached)).toBe('key_withdrawn');
    expect(scene.revocations).toEqual([{ type: 'key', kid: 'k1' }]);

    const refetch = await service.keyRequests.take();
    expect(refetch.headers['cache-control']).toBe('no-cache');
    expect(refetch.query.fresh).toEqual(expect.any(String));
    const replacement = await makeKey('k2');
    service.keys = [key.jwk, replacement.jwk];
    refetch.reply(200, { keys: service.keys });
    expect(await scene.verdict(scene.sign({}, replacement))).toBe('accepted');

    await scene.cutOff(86_400);
    await service.send();
    expect(await scene.verdict(scene.sign())).toBe('key_withdrawn');
  });

  it('is noticed through the JWKS after an outage, before anything is accepted again', async () => {
    const scene = await Scene.synced();
    const { service } = scene;
    const cached = await scene.sign({ exp: scene.clock.now() + 86_400 });
    expect(await scene.verdict(cached)).toBe('accepted');
    await scene.cutOff(7200);
    service.keys = undefined;
    const answered = service.send();
    const refetch = await service.keyRequests.take();
    expect(await scene.verdictAtDeadline(cached)).toBe('out_of_touch');
    refetch.reply(500);
    await answered;
    expect(await scene.verdict(cached)).toBe('out_of_touch');

    service.keys = [(await makeKey('k2')).jwk];
    await service.send();
    expect(await scene.verdict(cached)).toBe('invalid_token');
  });
});

describe('an unknown kid', () => {
  it('shares one throttled fetch with many made-up ones', async () => {
    const scene = await Scene.synced();
    const key = await makeKey('k2');
    scene.service.keys.push(key.jwk);
    const junk = Array.from({ length: 50 }, (_, i) => scene.sign({}, key, { kid: `junk${i}` }));
    const tokens = await Promise.all([...junk, scene.sign({}, key)]);
    const verdicts = await Promise.all(tokens.map((token) => scene.verdict(token)));
    expect(verdicts).toEqual([...junk.map(() => 'invalid_token'), 'accepted']);
    expect(scene.service.keyFetches).toBe(2);
    expect(scene.clock.sleeps).toEqual([1]);
  });

  it('is not judged by a fetch that began before it was seen', async () => {
    const scene = await Scene.synced();
    const { service } = scene;
    const key = await makeKey('k2');
    const token = await scene.sign({}, key);
    service.keys = undefined;
    const junk = scene.verdict(scene.sign({}, key, { kid: 'junk' }));
    const early = await service.keyRequests.take();
    const claims = scene.verifier.verify(token);
    service.keys = [scene.key.jwk, key.jwk];
    early.reply(200, { keys: [scene.key.jwk] });
    expect(await junk).toBe('invalid_token');
    expect(await claims).toMatchObject({ sub: 'u1' });
  });

  it('is not called invalid when the JWKS is down, and known keys keep working', async () => {
    const scene = await Scene.synced();
    const token = await scene.sign({}, await makeKey('k2'));
    scene.service.keys = undefined;
    const verdicts = Promise.all([scene.verdict(token), scene.verdict(token)]);
    (await scene.service.keyRequests.take()).reply(502);
    expect(await verdicts).toEqual(['keys_unavailable', 'keys_unavailable']);
    expect(scene.errors).toHaveLength(1);
    expect(await scene.verdict(scene.sign())).toBe('accepted');
  });
});

describe('the JWKS', () => {
  it('is refetched every minute, and takes cached tokens with a key that left', async () => {
    const scene = await Scene.synced({ maxStalenessSeconds: 600 });
    const { service } = scene;
    const cached = await scene.sign();
    expect(await scene.verdict(cached)).toBe('accepted');
    service.keys = undefined;
    await scene.cutOff(60);
    await service.send();
    const next = await makeKey('k2');
    service.keys = [next.jwk];
    (await service.keyRequests.take()).reply(200, { keys: service.keys });
    expect(await scene.verdict(scene.sign({}, next))).toBe('accepted');
    expect(await scene.verdict(cached)).toBe('invalid_token');
  });

  it('may hold unusable keys, which are skipped', async () => {
    const scene = await Scene.synced();
    const [enc, leaked] = [await makeKey('enc'), await makeKey('leaked')];
    scene.service.keys.push(
      { ...enc.jwk, use: 'enc' },
      { ...leaked.jwk, ...(await exportJWK(leaked.privateKey)) },
      { kid: 'oct', alg: 'ES256', kty: 'oct', k: 'c2VjcmV0' },
      { kid: 'broken', alg: 'ES256', kty: 'EC' },
    );
    for (const key of [enc, leaked]) expect(await scene.verdict(scene.sign({}, key))).toBe('invalid_token');
    expect(await scene.verdict(scene.sign())).toBe('accepted');
  });

  it('must hold a key before the verifier is ready', async () => {
    const { service, verifier, errors } = await Scene.unsynced();
    service.keys = [];
    await service.send();
    expect(verifier.available).toBe(false);
    expect(errors[0].message).toContain('no usable key');
  });
});
