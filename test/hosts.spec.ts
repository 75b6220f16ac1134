import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { KeyRotationService } from '../src/sessions/tokens/key-rotation.service.js';
import { headerOf, outcome, serviceAuth } from './support/client.js';
import { runCommand } from './support/processes.js';
import { ADMIN_TOKEN, AUTH_SECRET, scratch } from './support/settings.js';
import { useFreshWorlds, useWorld } from './support/world.js';

const freshWorld = useFreshWorlds();

describe('behind a load balancer', () => {
  const world = useWorld('sqlite', { ADMIN_TOKEN: `"${ADMIN_TOKEN}"` });

  test.each([
    ['203.0.113.7, 127.0.0.2:40000', '203.0.113.7'],
    ['198.51.100.1, 203.0.113.7:51000, [::1]:40000', '203.0.113.7'],
    ['[2001:db8::7]:443, [fd00::1]', '2001:db8::7'],
    ['198.51.100.1, 203.0.113.7:40000', '203.0.113.7'],
  ])('X-Forwarded-For: %s is from %s', async (forwarded, ip) => {
    const { api } = world;
    const headers = { 'x-forwarded-for': forwarded };
    const { body } = await api.post('/v1/auth/google', { json: { idToken: await api.mint() }, headers });
    expect((await api.get('/v1/me/sessions', { token: body.access_token })).body.sessions).toMatchObject([
      { ip },
    ]);
  });

  test('an idle connection is kept for longer than 600 s', async () => {
    for (const path of ['/healthz', '/v1/verify'])
      expect(
        Number(/timeout=(\d+)/.exec((await world.api.get(path)).headers['keep-alive'])[1]),
      ).toBeGreaterThan(600);
  });

  test('replies have the headers that OAuth asks for', async () => {
    const signedIn = await world.api.trySignIn();
    for (const { headers } of [signedIn, await world.api.refresh(signedIn.body.refresh_token)])
      expect(headers).toMatchObject({ 'cache-control': 'no-store', pragma: 'no-cache' });
    const refused = await world.api.get('/v1/verify?require_role=admin', {
      token: signedIn.body.access_token,
    });
    expect(refused.headers['www-authenticate']).toBe(
      'Bearer realm="tokensignin", error="insufficient_scope"',
    );
  });

  test('an admin token that came with quotes works with them and without', async () => {
    const tries = [ADMIN_TOKEN, `"${ADMIN_TOKEN}"`, '""'].map((token) =>
      world.api.get('/v1/admin/users', { token }),
    );
    expect((await Promise.all(tries)).map(outcome)).toEqual(['200', '200', '401 invalid_token']);
  });

  test("a stranger's made-up keys count as no failure of ours", async () => {
    for (const kid of ['one', 'two']) await world.api.event({ type: 'verification' }, { header: { kid } });
    const { text } = await world.api.get('/metrics', { headers: serviceAuth });
    expect(text).toContain('{type="unverified",outcome="unconfirmed_key"} 1');
    expect(text).not.toMatch(/outcome="failed"\} [1-9]/);
  });
});

test('a guessable secret is rotated out, and nobody is signed out', async () => {
  const path = '/run/secrets/tokensignin_auth_secret';
  const { api } = await freshWorld('sqlite', { AUTH_SECRET: `${path},${AUTH_SECRET}` });
  const session = await api.signIn();
  await api.restart({ AUTH_SECRET: `${AUTH_SECRET},${path}` });
  const next = (await api.refresh(session.refresh_token)).body;
  await api.restart({ AUTH_SECRET });
  expect(await api.isLive(next)).toBe(true);
});

test('a scheduled key is listed hours ahead, and does not hold back one that is asked for', async () => {
  const world = await freshWorld('sqlite');
  const signingKid = async () => headerOf((await world.api.signIn()).access_token).kid;
  const kids = async () => (await world.api.get('/.well-known/jwks.json')).body.keys.map(({ kid }) => kid);
  const first = await signingKid();
  await world.advance(`${30 * 24 - 6}h`);
  await world.api.part(KeyRotationService).keepSchedule();
  await world.advance('5h');
  expect([await kids(), await signingKid()]).toEqual([[first, expect.any(String)], first]);

  const { kid } = (await world.api.admin('POST', '/keys/rotate', {})).body;
  await world.advance('15m');
  expect([await kids(), await signingKid()]).toEqual([[first, kid], kid]);
});

describe('the stream is registered without a key file', () => {
  const world = useWorld('sqlite');
  const person = {
    type: 'authorized_user',
    client_id: 'gcloud',
    client_secret: 's3cret',
    refresh_token: 'r3fresh',
  };
  const register = (login, ...args) => {
    const folder = scratch();
    if (login) writeFileSync(join(folder, 'application_default_credentials.json'), JSON.stringify(login));
    return runCommand(['risc', 'register', ...args], { ...world.api.env, CLOUDSDK_CONFIG: folder });
  };
  const account = () => world.google.createServiceAccountKey().client_email;
  const registered = { code: 0, stdout: expect.stringMatching(/Status +enabled/) };

  test("as the machine's own service account", async () => {
    expect(await register()).toMatchObject(registered);
  });

  test('by a person who impersonates one, with the flag or in their login', async () => {
    expect(await register(person, '--impersonate', account())).toMatchObject(registered);
    const url = `https://iamcredentials.googleapis.com/v1/projects/-/serviceAccounts/${account()}:generateAccessToken`;
    const login = {
      type: 'impersonated_service_account',
      service_account_impersonation_url: url,
      source_credentials: person,
    };
    expect(await register(login)).toMatchObject(registered);
  });

  test('or the remedy is named, and no credential', async () => {
    const runs = [
      await register(person),
      await register(person, '--impersonate', 'x@y.iam.gserviceaccount.com'),
    ];
    expect(runs).toMatchObject([
      { code: 1, stderr: expect.stringContaining('--impersonate') },
      { code: 1, stderr: expect.stringContaining('serviceAccountTokenCreator') },
    ]);
    expect(JSON.stringify(runs)).not.toMatch(/s3cret|r3fresh|ya29/);
  });
});

test("the Kubernetes sample's settings start a service that passes its probes", async () => {
  const sample = readFileSync('deploy/kubernetes/tokensignin.yaml', 'utf8');
  const world = await freshWorld('postgres', {}, { started: false });
  const folder = scratch();
  const secrets = {
    'database-url': world.env.DATABASE_URL,
    'auth-secret': AUTH_SECRET,
    'service-clients': 'a:b',
  };
  for (const [name, text] of Object.entries(secrets)) writeFileSync(join(folder, name), text);
  world.env = { GOOGLE_EMULATOR_URL: world.google.url };
  for (const [, name, value] of sample.matchAll(/name: ([A-Z_]+), value: '?([^' ]+)/g))
    world.env[name] = value.replace('/run/secrets/tokensignin', folder);
  const { api } = await world.start();
  const probes = sample.match(/(?<=httpGet: \{ path: )[^,]+/g);
  expect((await Promise.all(probes.map((path) => api.get(path)))).map(outcome)).toEqual([
    '200',
    '200',
    '200',
  ]);
  expect(api.logLines.join()).toContain('"database":"postgres"');
});
