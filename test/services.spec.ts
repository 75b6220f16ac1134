import { MAX_ACTORS } from '../src/auth/service-grants.service.js';
import { Metrics } from '../src/platform/common/metrics.js';
import { newAppleSub } from './support/apple.js';
import { basic, claimsOf, headerOf, newSub, outcome } from './support/client.js';
import { dumpDatabase } from './support/dump.js';
import { runCommand } from './support/processes.js';
import {
  AUDIENCES,
  authOf,
  clientCredentials,
  EXCHANGE,
  exchange,
  secretOf,
  SERVICES,
  tokenFrom,
} from './support/services.js';
import { ENGINES } from './support/settings.js';
import { useStaffedWorld } from './support/staff.js';
import { useFreshWorlds } from './support/world.js';

const freshWorld = useFreshWorlds();

const check = (api, name, options, rest = '') => api.get(`/v1/services/${name}/verify${rest}`, options);
const JOB_AT_ORDERS = 'orders/callers/nightly-job';
const refresh = (api, token, resource) =>
  api.post('/oauth/token', { json: { grant_type: 'refresh_token', refresh_token: token, resource } });
const revoke = (api, token) => api.post('/oauth/revoke', { form: { token } });
const isActive = async (api, asker, token, more) =>
  (await api.post('/oauth/introspect', { form: { token, ...more }, headers: authOf(asker) })).body.active;

describe.each(ENGINES)('services on %s', (engine) => {
  const world = useStaffedWorld(engine, { ...SERVICES, ACCOUNT_DELETION_WINDOW: '5m' });
  let api, second;
  beforeAll(async () => {
    api = world.api;
    // Only PostgreSQL can have a second replica.
    second = engine === 'postgres' ? await world.addReplica() : api;
  });

  const cookieToken = (cookie, resource) =>
    api.post('/v1/auth/access-token', { cookie, json: { resource }, headers: { origin: world.origin } });

  describe('resource', () => {
    test('narrows the token of a sign-in, a refresh and a cookie, and leaves the session general', async () => {
      const resource = AUDIENCES.orders;
      const { body: first } = await api.present(await api.mint(), { resource });
      const { body: next } = await refresh(api, first.refresh_token, AUDIENCES.wiki);
      const { body: last } = await refresh(api, next.refresh_token);
      const { sid, sub } = claimsOf(first.access_token);
      expect([first, next, last].map(({ access_token: token }) => claimsOf(token))).toMatchObject(
        [resource, AUDIENCES.wiki, world.origin].map((aud) => ({ aud, sid, sub })),
      );
      const { idToken } = await world.apple.authorize({ sub: newAppleSub() });
      const cookie = await api.signInBrowser();
      const tokens = [
        await tokenFrom(api.post('/v1/auth/apple', { json: { idToken, resource } })),
        await tokenFrom(cookieToken(cookie, resource)),
        await tokenFrom(cookieToken(cookie)),
        await tokenFrom(refresh(api, last.refresh_token, world.origin)),
      ];
      expect(tokens.map((token) => claimsOf(token).aud)).toEqual([
        resource,
        resource,
        world.origin,
        world.origin,
      ]);
    });

    test('that is bad gives no token anywhere, and spends no refresh token and no nonce', async () => {
      const { orders, payments } = AUDIENCES;
      const values = [
        'https://unknown.test',
        'orders',
        `${orders}/`,
        `${orders}#a`,
        orders.toUpperCase(),
        ` ${orders}`,
        `${orders} ${payments}`,
        '',
        null,
        7,
        {},
        [orders],
        [orders, orders],
        [orders, world.origin],
        '__proto__',
      ];
      const bad = [
        ...values.map((resource) => ['', { resource }]),
        ...['audience', 'aud', 'Resource', 'resources', 'resource[]', 'resorce'].map((name) => [
          '',
          { [name]: orders },
        ]),
        [`?resource=${orders}`, {}],
      ];
      const [session, cookie] = [await api.signIn(), await api.signInBrowser()];
      const { nonce } = (await api.post('/v1/auth/nonce')).body;
      const signIn = { idToken: await api.mint({ nonce }), nonce };
      const requests = [
        ['/v1/auth/google', signIn],
        ['/oauth/token', { grant_type: 'refresh_token', refresh_token: session.refresh_token }],
        ['/oauth/token', { ...EXCHANGE, subject_token: session.access_token }],
        ['/oauth/token', { grant_type: 'client_credentials' }, authOf('nightly-job')],
        ['/v1/auth/access-token', {}, { cookie, origin: world.origin }],
      ];
      for (const [path, fields, headers] of requests) {
        for (const [query, more] of bad) {
          const reply = await api.post(path + query, { json: { ...fields, ...more }, headers });
          expect([path, more, outcome(reply)]).toEqual([path, more, '400 invalid_target']);
        }
        const form = [...Object.entries(fields), ['resource', orders], ['resource', payments]];
        expect(outcome(await api.post(path, { form, headers }))).toBe('400 invalid_target');
      }
      expect(await api.isLive(session)).toBe(true);
      expect(outcome(await api.post('/v1/auth/google', { json: signIn }))).toBe('200');
    });
  });

  describe('exchange', () => {
    test('keeps the claims and the expiry, and writes nothing', async () => {
      const { user, refresh_token: refreshToken } = await api.signIn();
      await api.admin('PATCH', `/users/${user.id}`, { roles: ['buyer'], claims: { tenant: 'acme' } });
      const general = await tokenFrom(refresh(api, refreshToken));
      await world.advance('4m');
      const tables = async () => {
        const { sessions, audit_events: audit, revocations } = JSON.parse(await dumpDatabase(api));
        return [
          sessions.length,
          sessions.filter((it) => it.user_id === user.id),
          audit.length,
          revocations.at(-1).seq,
        ];
      };
      const before = await tables();
      const { body } = await exchange(second, general, 'orders');
      await tokenFrom(clientCredentials(second, 'nightly-job', 'orders'));
      expect(await tables()).toEqual(before);
      const claims = claimsOf(body.access_token);
      expect(claims).toEqual({
        ...claimsOf(general),
        aud: AUDIENCES.orders,
        jti: claims.jti,
        iat: claims.iat,
      });
      expect(claims).toMatchObject({ roles: ['buyer'], tenant: 'acme' });
      expect(claims.jti).not.toBe(claimsOf(general).jti);
      expect(body).toEqual({
        access_token: body.access_token,
        token_type: 'Bearer',
        issued_token_type: EXCHANGE.subject_token_type,
        expires_in: expect.any(Number),
      });
      expect(body.expires_in).toBeLessThanOrEqual(360);
      await world.advance('6m');
      expect(outcome(await exchange(api, general, 'orders'))).toBe('400 invalid_request');
      expect(outcome(await check(api, 'orders', { token: body.access_token }))).toBe('401 invalid_token');
    });

    test('never widens a token, and keeps a service within its CALLS', async () => {
      const { access_token: general, refresh_token: refreshToken } = await api.signIn();
      const orders = await tokenFrom(exchange(api, general, 'orders'));
      const machine = await tokenFrom(clientCredentials(api, 'nightly-job', 'orders'));
      const [TARGET, REQUEST] = ['400 invalid_target', '400 invalid_request'];
      const cases = [
        [TARGET, general, 'orders', undefined, { resource: world.origin }],
        [TARGET, orders, 'payments', 'orders', { resource: world.origin }],
        [TARGET, orders, 'wiki', 'orders'],
        [REQUEST, orders, 'payments'],
        [REQUEST, orders, 'payments', undefined, { client_id: 'orders' }],
        [REQUEST, orders, 'payments', 'payments'],
        [REQUEST, orders, 'orders', 'nightly-job'],
        [REQUEST, general, 'payments', 'orders'],
        [REQUEST, machine, 'payments', 'orders'],
        [REQUEST, refreshToken, 'orders'],
        [REQUEST, await api.mint(), 'orders'],
        [REQUEST, general, 'orders', undefined, { subject_token_type: 'jwt' }],
        [REQUEST, general, 'orders', undefined, { actor_token: machine }],
        [
          REQUEST,
          general,
          'orders',
          undefined,
          { requested_token_type: 'urn:ietf:params:oauth:token-type:refresh_token' },
        ],
        ['400 invalid_scope', general, 'orders', undefined, { scope: 'read' }],
        ['400 unauthorized_client', general, 'orders', 'reports'],
        ['401 invalid_client', general, 'orders', 'stranger'],
        ['401 invalid_client', general, 'orders', undefined, { client_id: 'orders', client_secret: 'x' }],
        ['200', orders, 'payments', undefined, { client_id: 'orders', client_secret: secretOf('orders') }],
        ['200', general, 'orders', 'nightly-job'],
      ];
      for (const [index, [expected, ...request]] of cases.entries())
        expect([index, outcome(await exchange(api, ...request))]).toEqual([index, expected]);
      expect(await api.isLive({ access_token: general, refresh_token: refreshToken })).toBe(true);
    });

    test('names each service of a chain, stops a loop, and one revocation ends the whole chain', async () => {
      const session = await api.signIn();
      const orders = await tokenFrom(exchange(api, session.access_token, 'orders'));
      const chain = [await tokenFrom(exchange(second, orders, 'payments', 'orders'))];
      const onward = () => exchange(api, chain.at(-1), 'payments', 'payments');
      while (chain.length < MAX_ACTORS) chain.push(await tokenFrom(onward()));
      expect(outcome(await onward())).toBe('400 invalid_request');
      expect(claimsOf(chain[1]).act).toEqual({ sub: 'service/payments', act: { sub: 'service/orders' } });
      expect((await check(second, 'payments', { token: chain[0] })).headers).toMatchObject({
        'x-auth-user-id': session.user.id,
        'x-auth-actor': 'orders',
        'x-auth-service': '',
      });
      expect(outcome(await check(second, 'orders', { token: session.access_token }))).toBe('200');

      await revoke(api, session.refresh_token);
      await second.sync();
      for (const [name, token] of [
        ['orders', session.access_token],
        ['orders', orders],
        ['payments', chain[1]],
      ])
        expect(outcome(await check(second, name, { token }))).toBe('401 invalid_token');
      expect(outcome(await exchange(second, session.access_token, 'orders'))).toBe('400 invalid_request');
      expect(outcome(await exchange(second, orders, 'payments', 'orders'))).toBe('400 invalid_request');
    });
  });

  describe("a service's gateway check", () => {
    test('passes on neither our cookies nor the general token, and keeps what belongs to the app', async () => {
      const [{ access_token: general }, ours] = [await api.signIn(), await api.signInBrowser()];
      const cookie = `a=1; ${ours}; my_tokensignin="b c";__Secure-${ours}; sign_in_flow=x;  ${ours.replace('=', ' =')}`;
      for (const [authorization, isOurs] of [
        [undefined, false],
        ['Bearer app-key', false],
        [basic('a', 'b'), false],
        [`bearer  ${general}`, true],
        [`Token ${general}`, true],
        [general, true],
      ]) {
        const { headers } = await check(api, 'wiki', { cookie, headers: { authorization } });
        const token = headers['x-auth-token'];
        expect(claimsOf(token).aud).toBe(AUDIENCES.wiki);
        expect(headers['x-auth-cookie']).toBe('a=1; my_tokensignin="b c"');
        expect(headers['x-auth-authorization']).toBe(isOurs ? `Bearer ${token}` : (authorization ?? ''));
      }
    });

    test('takes the audience and the callers from the start of the path only', async () => {
      const { access_token: token } = await api.signIn();
      const payments = await tokenFrom(exchange(api, token, 'payments'));
      const machine = await tokenFrom(clientCredentials(api, 'nightly-job', 'orders'));
      const headers = { 'x-forwarded-uri': '/v1/services/payments/verify', 'x-auth-service': 'nightly-job' };
      for (const rest of [
        `?resource=${AUDIENCES.payments}&service=payments&callers=nightly-job`,
        '/../../payments/verify',
        '/callers/nightly-job/verify',
        '/%zz',
      ]) {
        const send = (token) => check(api, 'orders', { token, headers }, rest);
        expect(claimsOf((await send(token)).headers['x-auth-token']).aud).toBe(AUDIENCES.orders);
        expect(outcome(await send(payments))).toBe('401 invalid_token');
        expect(outcome(await send(machine))).toBe('403 caller_not_allowed');
      }
      for (const name of ['unknown', 'nightly-job', '', '__proto__', '%6Frders'])
        expect(outcome(await check(api, name, { token }))).toBe('403 gateway_misconfigured');
    });

    test('checks roles and origins, and sends a browser to sign in, as /v1/verify does', async () => {
      const [{ access_token: token }, cookie] = [await api.signIn(), await api.signInBrowser()];
      expect(outcome(await check(api, 'wiki', { token }, '?require_role=a'))).toBe('403 insufficient_role');
      expect(outcome(await check(api, 'wiki', { token }, '?require_roles=a'))).toBe(
        '403 gateway_misconfigured',
      );
      const post = { 'x-forwarded-method': 'POST', origin: 'https://other.test' };
      expect(outcome(await check(api, 'wiki', { cookie, headers: post }))).toBe('403 csrf_failed');
      const headers = {
        accept: 'text/html',
        'x-auth-login-mode': 'redirect',
        host: new URL(world.origin).host,
      };
      expect((await check(api, JOB_AT_ORDERS, { headers }, '/cart?a=1')).headers.location).toBe(
        `${world.origin}/login?return_to=%2Fcart%3Fa%3D1`,
      );
    });

    test('signs once for each token and service', async () => {
      const [{ access_token: token }, cookie] = [await api.signIn(), await api.signInBrowser()];
      const { narrowed: lookups } = api.part(Metrics).lookups;
      const { miss } = lookups;
      const seen = new Set();
      for (const name of ['orders', 'wiki', 'orders', 'wiki'])
        for (const options of [{ token }, { cookie }])
          seen.add((await check(api, name, options)).headers['x-auth-token']);
      expect([seen.size, lookups.miss - miss]).toEqual([4, 4]);
    });
  });

  describe('a machine token', () => {
    test('is only for a service in CALLS, and passes only where its caller is named', async () => {
      const ask = async (...request) => outcome(await clientCredentials(api, ...request));
      expect(await ask('nightly-job', 'payments')).toBe('400 invalid_target');
      expect(await ask('nightly-job', 'orders', { resource: world.origin })).toBe('400 invalid_target');
      expect(await ask('reports', 'orders')).toBe('400 unauthorized_client');
      expect(await ask('wiki', 'orders')).toBe('401 invalid_client');

      const token = await tokenFrom(clientCredentials(api, 'nightly-job', 'orders'));
      const { sid, ...claims } = claimsOf(token);
      expect(Object.keys(claims).sort()).toEqual(['aud', 'client_id', 'exp', 'iat', 'iss', 'jti', 'sub']);
      expect(claims).toMatchObject({ sub: 'service/nightly-job', exp: claims.iat + 600 });
      const { headers } = await check(
        second,
        'orders/callers/a,nightly-job',
        { token },
        '?require_role=staff',
      );
      expect(headers).toMatchObject({
        'x-auth-service': 'nightly-job',
        'x-auth-session-id': sid,
        'x-auth-user-id': '',
        'x-auth-email': '',
        'x-auth-roles': '',
        'x-auth-token': token,
      });
      for (const callers of ['', 'nightly', '*', 'orders'])
        expect(outcome(await check(api, `orders/callers/${callers}`, { token }))).toBe(
          '403 caller_not_allowed',
        );
      expect(outcome(await check(api, 'payments/callers/nightly-job', { token }))).toBe('401 invalid_token');
    });

    test('is revoked alone, once, on every replica and in the feed', async () => {
      const issue = () => tokenFrom(clientCredentials(api, 'nightly-job', 'orders'));
      const [token, other] = [await issue(), await issue()];
      const { sid, exp } = claimsOf(token);
      const { cursor } = (await api.feed()).body;
      for (const sent of [token, token]) expect(outcome(await revoke(api, sent))).toBe('200');
      await second.sync();
      expect(outcome(await check(second, JOB_AT_ORDERS, { token }))).toBe('401 invalid_token');
      expect(outcome(await check(second, JOB_AT_ORDERS, { token: other }))).toBe('200');
      expect((await second.feed({ after: cursor })).body.revoked).toEqual([{ sid, expires_at: exp + 60 }]);
      expect((await api.admin('GET', '/audit?type=machine_token.revoked')).body.events).toMatchObject([
        { session_id: sid, details: { service: 'nightly-job' } },
      ]);
    });
  });

  test('introspection reports a token as active only to a service that should accept it', async () => {
    const { access_token: general } = await api.signIn();
    const narrowed = await tokenFrom(exchange(api, general, 'orders'));
    const machine = await tokenFrom(clientCredentials(api, 'nightly-job', 'orders'));
    const activeFor = async (token, more) => {
      const askers = ['orders', 'payments', 'nightly-job'];
      const results = await Promise.all(askers.map((asker) => isActive(api, asker, token, more)));
      return askers.filter((_, index) => results[index]);
    };
    expect(await activeFor(general)).toEqual(['orders', 'payments', 'nightly-job']);
    expect(await activeFor(narrowed)).toEqual(['orders']);
    expect(await activeFor(machine)).toEqual([]);
    expect(await activeFor(machine, { callers: 'payments' })).toEqual([]);
    expect(await activeFor(machine, { callers: 'payments,nightly-job' })).toEqual(['orders']);
  });

  test('a narrowed token cannot end its session, and is told so', async () => {
    const session = await api.signIn();
    const token = await tokenFrom(exchange(api, session.access_token, 'orders'));
    expect(outcome(await revoke(api, token))).toBe('400 unsupported_token_type');
    expect(await api.isLive(session)).toBe(true);
  });

  test('the audit log has the name of a service that uses the admin API', async () => {
    const { user } = await api.signIn();
    const patch = (name) =>
      api.send('PATCH', `/v1/admin/users/${user.id}`, { json: { roles: [name] }, headers: authOf(name) });
    expect(outcome(await patch('backoffice'))).toBe('200');
    expect(outcome(await patch('reports'))).toBe('403 caller_not_allowed');
    const { body } = await api.get('/v1/admin/audit?actor=service/backoffice', {
      headers: authOf('reports'),
    });
    expect(body.events).toMatchObject([
      { type: 'user.updated', actor: 'admin', actor_id: 'service/backoffice', user_id: user.id },
    ]);
  });

  test('deleting an account needs a recent sign-in, in the API and on the page', async () => {
    const sub = newSub();
    const [session, cookie] = [await api.signIn({ sub }), await api.signInBrowser({ sub })];
    expect(outcome(await api.get('/account/delete', { cookie }))).toBe('200');
    await world.advance('301s');
    const token = await tokenFrom(refresh(api, session.refresh_token));
    expect(outcome(await api.send('DELETE', '/v1/me', { token }))).toBe('403 sign_in_again');
    const form = { form: { page_user: session.user.id }, headers: { origin: world.origin } };
    const login = '/login?return_to=%2Faccount%2Fdelete&notice=before-deletion';
    expect((await api.get('/account/delete', { cookie })).headers.location).toBe(login);
    expect((await api.post('/account/delete', { cookie, ...form })).headers.location).toBe(login);
    expect((await api.get(login, { cookie })).text).toContain('To delete your account, sign in again first.');
    expect(outcome(await api.me(token))).toBe('200');

    await api.post('/account/delete', { cookie: await api.signInBrowser({ sub }), ...form });
    expect(outcome(await api.admin('GET', `/users/${session.user.id}`))).toBe('404 not_found');
    expect(outcome(await api.send('DELETE', '/v1/me', { token: (await api.signIn()).access_token }))).toBe(
      '204',
    );
  });

  test("ending everyone's sessions ends narrowed and machine tokens, on every replica and in the feed", async () => {
    const { access_token: general } = await api.signIn();
    const issue = () => tokenFrom(clientCredentials(second, 'nightly-job', 'orders'));
    const tokens = [await issue(), await tokenFrom(exchange(second, general, 'orders')), general];
    for (const token of tokens) expect(outcome(await check(second, JOB_AT_ORDERS, { token }))).toBe('200');
    await api.post('/v1/admin/sessions/end-all', { headers: authOf('backoffice') });
    await second.sync();
    const withdrawn = (await second.feed()).body.withdrawn_keys.map(({ kid }) => kid);
    for (const token of tokens) {
      expect(outcome(await check(second, JOB_AT_ORDERS, { token }))).toBe('401 invalid_token');
      expect(withdrawn).toContain(headerOf(token).kid);
    }
    expect(outcome(await exchange(second, general, 'orders'))).toBe('400 invalid_request');
    expect(outcome(await check(api, JOB_AT_ORDERS, { token: await issue() }))).toBe('200');
  });
});

test('without any service, the new grants are off, and resource is ignored as it always was', async () => {
  const { api } = await freshWorld('sqlite');
  const session = await api.signIn();
  expect((await api.get('/.well-known/openid-configuration')).body).toMatchObject({
    grant_types_supported: ['refresh_token'],
    token_endpoint_auth_methods_supported: ['none'],
  });
  expect(outcome(await exchange(api, session.access_token, 'orders'))).toBe('400 unsupported_grant_type');
  expect(outcome(await clientCredentials(api, 'orders', 'orders'))).toBe('400 unsupported_grant_type');
  expect(outcome(await refresh(api, session.refresh_token, AUDIENCES.orders))).toBe('200');
  expect(outcome(await api.present(await api.mint(), { audience: 'ignored', resource: '' }))).toBe('200');
});

test("a service has rate limits of its own, and cannot use up the user's", async () => {
  const { api } = await freshWorld('sqlite', { ...SERVICES, RATE_LIMIT_PER_MINUTE: '3' });
  const [one, other] = [await api.signIn(), await api.signIn()];
  const narrow = (session) => tokenFrom(exchange(api, session.access_token, 'orders'));
  const token = await narrow(one);
  const statuses = async (send) =>
    (await Promise.all([1, 2, 3, 4].map(send))).map(({ status }) => status).sort();
  expect(await statuses(() => exchange(api, token, 'payments', 'orders'))).toEqual([200, 200, 200, 429]);
  expect(await statuses(() => clientCredentials(api, 'orders', 'payments'))).toEqual([200, 200, 200, 429]);
  expect(await statuses(() => exchange(api, token, 'payments'))).toContain(429);
  expect(outcome(await refresh(api, one.refresh_token))).toBe('200');
  await narrow(one);
  expect(outcome(await exchange(api, await narrow(other), 'payments', 'orders'))).toBe('200');
});

test('changed settings apply to tokens that were already issued, and a service needs no ADMIN_TOKEN', async () => {
  const { api } = await freshWorld('sqlite', { ...SERVICES, ADMIN_TOKEN: undefined });
  const machine = await tokenFrom(clientCredentials(api, 'nightly-job', 'orders'));
  const narrowed = await tokenFrom(exchange(api, (await api.signIn()).access_token, 'wiki'));
  expect(outcome(await api.get('/v1/admin/users', { headers: authOf('reports') }))).toBe('200');
  expect(outcome(await api.get('/v1/admin/users', { token: '' }))).toBe('401 invalid_token');
  await api.restart({ SERVICE_NIGHTLY_JOB_CALLS: 'wiki', SERVICE_WIKI_AUDIENCE: 'urn:example:new' });
  expect(outcome(await check(api, JOB_AT_ORDERS, { token: machine }))).toBe('403 caller_not_allowed');
  expect(outcome(await check(api, 'wiki', { token: narrowed }))).toBe('401 invalid_token');
});

test('doctor warns of a shared audience, and inspect knows the new tokens', async () => {
  const { api } = await freshWorld('sqlite', SERVICES);
  const narrowed = await tokenFrom(exchange(api, (await api.signIn()).access_token, 'wiki'));
  const machine = await tokenFrom(clientCredentials(api, 'nightly-job', 'orders'));
  await revoke(api, machine);
  const run = async (args, env) => (await runCommand([...args, '--json'], { ...api.env, ...env })).json();
  const [doctor, ofNarrowed, ofMachine] = await Promise.all([
    run(['doctor'], { SERVICE_CLIENTS: `${SERVICES.SERVICE_CLIENTS},shop:x,shop:y,search:z` }),
    run(['inspect', narrowed]),
    run(['inspect', machine]),
  ]);
  expect(doctor.checks).toContainEqual({
    check: 'services',
    result: 'warn',
    detail: expect.stringMatching(/^shop, search share the general audience[^]*nightly-job: calls orders/),
  });
  const failures = ({ kind, checks }) => [
    kind,
    checks.filter((it) => it.result === 'fail').map((it) => it.check),
  ];
  expect(failures(ofNarrowed)).toEqual(['narrowed access token', []]);
  expect(failures(ofMachine)).toEqual(['machine token', ['revocation']]);
});
