import { createLocalJWKSet, jwtVerify } from 'jose';
import { KeyRotationService } from '../src/sessions/tokens/key-rotation.service.js';
import { createVerifier } from '../packages/verifier/src/index.js';
import { eventually, headerOf, outcome } from './support/client.js';
import { clock } from './support/clock.js';
import { ENGINES, SERVICE } from './support/settings.js';
import { useFreshWorlds } from './support/world.js';

const jwksOf = async (api) => (await api.get('/.well-known/jwks.json')).body;
const kidsOf = async (api) => (await jwksOf(api)).keys.map(({ kid }) => kid);
const signingKid = async (api) => headerOf((await api.signIn()).access_token).kid;
clock.freeze();

describe.each(ENGINES)('signing keys on %s', (engine) => {
  const freshWorld = useFreshWorlds();

  test.each([
    ['ES256', ['alg', 'crv', 'kid', 'kty', 'use', 'x', 'y']],
    ['RS256', ['alg', 'e', 'kid', 'kty', 'n', 'use']],
  ])(
    '%s tokens validate from discovery and the JWKS, which holds nothing private',
    async (algorithm, fields) => {
      const issuer = 'https://example.com/auth';
      const { api } = await freshWorld(engine, {
        TOKEN_ALGORITHM: algorithm,
        PUBLIC_URL: `${issuer}/`,
        TOKEN_AUDIENCE: 'api',
      });
      const metadata = (await api.get('/.well-known/oauth-authorization-server')).body;
      expect(metadata).toMatchObject({
        issuer,
        jwks_uri: `${issuer}/.well-known/jwks.json`,
        grant_types_supported: ['refresh_token'],
      });
      expect((await api.get('/.well-known/openid-configuration')).body).toEqual(metadata);
      const { body, headers } = await api.get('/.well-known/jwks.json?fresh=1');
      expect(body.keys.map((key) => Object.keys(key).sort())).toEqual([fields]);
      expect(headers).toMatchObject({
        'cache-control': 'public, max-age=300',
        'access-control-allow-origin': '*',
      });
      const { access_token } = await api.signIn();
      const { protectedHeader } = await jwtVerify(access_token, createLocalJWKSet(body), {
        issuer,
        audience: 'api',
      });
      expect(protectedHeader.alg).toBe(algorithm);
      expect(outcome(await api.verify(access_token))).toBe('200');
    },
  );

  test('rotate on schedule, once for all replicas, and no token ever fails anywhere', async () => {
    const world = await freshWorld(engine, { KEY_ROTATION_PERIOD: '1h' });
    const replicas = [world.api, await world.addReplica()];
    const history = [];
    for (let minute = 0; minute <= 135; minute += 3) {
      await Promise.all(replicas.map((replica) => replica.part(KeyRotationService).keepSchedule()));
      await world.advance('0');
      const { access_token: token } = await replicas[minute % 2].signIn();
      history.push({ token, jwks: await jwksOf(replicas[1 - (minute % 2)]) });
      // A validator whose copy of the JWKS is 12 minutes old takes the newest token.
      await jwtVerify(token, createLocalJWKSet((history.at(-5) ?? history[0]).jwks));
      for (const { token: unexpired } of history.slice(-4)) {
        await jwtVerify(unexpired, createLocalJWKSet(history.at(-1).jwks));
        for (const replica of replicas) expect(outcome(await replica.verify(unexpired))).toBe('200');
      }
      await world.advance('3m');
    }
    expect(new Set(history.map(({ token }) => headerOf(token).kid)).size).toBe(3);
    expect((await world.api.admin('GET', '/audit?type=keys.rotated')).body.events).toHaveLength(3);
    expect(await world.api.sql('SELECT kid FROM signing_keys')).toEqual([
      { kid: headerOf(history.at(-1).token).kid },
    ]);
  });

  test('rotate with nobody asking', async () => {
    const world = await freshWorld(engine);
    await world.advance('30d');
    await eventually(async () => expect(await kidsOf(world.api)).toHaveLength(2));
  });

  test("an administrator's rotation lists the key first, and keeps the old one for its tokens", async () => {
    const world = await freshWorld(engine, { ACCESS_TOKEN_TTL: '1h' });
    const { api } = world;
    const old = await signingKid(api);
    const { kid } = (await api.admin('POST', '/keys/rotate')).body;
    expect([await kidsOf(api), await signingKid(api)]).toEqual([[old, kid], old]);
    await api.restart({ ACCESS_TOKEN_TTL: '1m' });
    await world.advance('74m');
    expect([await kidsOf(api), await signingKid(api)]).toEqual([[old, kid], kid]);
    await world.advance('2m');
    expect(await kidsOf(api)).toEqual([kid]);
  });

  test('a change of algorithm is a rotation', async () => {
    const world = await freshWorld(engine);
    const before = await world.api.signIn();
    await world.api.restart({ TOKEN_ALGORITHM: 'RS256' });
    expect(await world.api.isLive(before)).toBe(true);
    await world.advance('15m');
    expect(headerOf((await world.api.refresh(before.refresh_token)).body.access_token).alg).toBe('RS256');
  });

  test('a compromised key is withdrawn from caches, replicas and verifiers, and sessions go on', async () => {
    const world = await freshWorld(engine);
    const [a, b] = [world.api, await world.addReplica()];
    const heard = [];
    const options = { issuer: world.origin, audience: world.origin, serviceUrl: b.url, ...SERVICE };
    const verifier = createVerifier({ ...options, onRevoked: (revocation) => heard.push(revocation) });
    try {
      await verifier.ready();
      const session = await a.signIn();
      const cookie = await a.signInBrowser();
      const old = headerOf(session.access_token).kid;
      await Promise.all([
        a.verify(session.access_token),
        b.verify(session.access_token),
        a.get('/v1/verify', { cookie }),
      ]);
      await verifier.verify(session.access_token);

      const { kid, withdrawn } = (await a.admin('POST', '/keys/rotate', { compromised: true })).body;
      expect([withdrawn, await kidsOf(a)]).toEqual([[old], [kid]]);
      expect(outcome(await a.verify(session.access_token))).toBe('401 invalid_token');
      await eventually(() => expect(heard).toEqual([{ type: 'key', kid: old }]));
      expect(outcome(await b.verify(session.access_token))).toBe('401 invalid_token');
      await expect(verifier.verify(session.access_token)).rejects.toMatchObject({ status: 401 });

      const { access_token } = (await b.refresh(session.refresh_token)).body;
      expect((await verifier.verify(access_token)).sid).toBe(session.sid);
      expect(headerOf((await a.get('/v1/verify', { cookie })).headers['x-auth-token']).kid).toBe(kid);
    } finally {
      await verifier.close();
    }
  });
});
