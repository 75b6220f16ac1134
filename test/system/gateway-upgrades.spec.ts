import { request } from 'node:http';
import { eventually, outcome } from '../support/client.js';
import { caddy, nginx, traefik } from './gateways.js';
import { documentedRoutes } from './routes.js';
import { useSite } from './site.js';
import { describeWith } from './tools.js';

const WEBSOCKET = {
  upgrade: 'websocket',
  'sec-websocket-version': '13',
  'sec-websocket-key': Buffer.alloc(16).toString('base64'),
};
const PREFLIGHT = { origin: 'https://partner.example', 'access-control-request-method': 'GET' };

function suite(gateway) {
  const site = useSite(gateway, '/sso');
  let user, admin;

  /** Asks to switch protocols. Gives the new protocol, or the status if there was no switch. The app accepts any. */
  function upgrade(path, headers, method = 'GET') {
    const { host, port } = new URL(site.origin);
    const options = { host: '127.0.0.1', port, method, path, agent: site.front.agent };
    return new Promise((resolve, reject) => {
      const done = ({ statusCode, socket, headers }) => {
        socket.destroy();
        resolve(statusCode === 101 ? headers.upgrade : statusCode);
      };
      request({ ...options, headers: { host, connection: 'Upgrade', ...headers } }, done)
        .on('upgrade', done)
        .on('error', reject)
        .end();
    });
  }

  beforeAll(async () => {
    const bearer = ({ access_token: token }) => ({ authorization: `Bearer ${token}` });
    // Traefik listens before it has loaded its routes.
    const first = await eventually(() => site.auth.signIn());
    await site.replicas[0].admin('PATCH', `/users/${first.user.id}`, { roles: ['admin'] });
    admin = bearer(await site.auth.signIn({ sub: first.sub }));
    user = bearer(await site.auth.signIn());
  });

  test.each(['/', '/admin'])('an upgrade to another protocol at %s is an ordinary request', async (path) => {
    for (const protocol of ['h2c', 'H2C', 'h2c, websocket', 'websocket, h2c', 'SPDY/3.1']) {
      const headers = {
        upgrade: protocol,
        connection: 'Upgrade, HTTP2-Settings',
        'http2-settings': 'AAMAAABk',
      };
      expect([protocol, await upgrade(path, { ...admin, ...headers })]).toEqual([protocol, 200]);
    }
  });

  test('a second Upgrade header that says websocket does not let h2c through', async () => {
    for (const protocols of [
      ['h2c', 'websocket'],
      ['websocket', 'h2c'],
    ])
      expect([200, 'websocket']).toContain(await upgrade('/', { ...user, ...WEBSOCKET, upgrade: protocols }));
  });

  test.each(['h2c', 'websocket'])('a preflight, which is not checked, cannot upgrade to %s', async (name) => {
    expect(await upgrade('/admin', { ...PREFLIGHT, ...WEBSOCKET, upgrade: name }, 'OPTIONS')).toBe(200);
  });

  test('a WebSocket opens with a session, and the app gets the checked identity', async () => {
    expect(await upgrade('/live', WEBSOCKET)).toBe(401);
    expect(await upgrade('/live', { ...WEBSOCKET, ...user, 'x-auth-roles': 'admin' })).toBe('websocket');
    const { headers } = site.app.requests.at(-1);
    expect([`Bearer ${headers['x-auth-token']}`, headers['x-auth-roles'] ?? '']).toEqual([
      headers.authorization,
      '',
    ]);
  });

  test('a WebSocket needs the role of its path', async () => {
    expect(await upgrade('/admin/live', { ...WEBSOCKET, ...user })).toBe(403);
    expect(await upgrade('/admin/live', { ...WEBSOCKET, ...admin })).toBe('websocket');
  });

  test('a WebSocket by cookie needs an allowed Origin', async () => {
    const headers = { ...WEBSOCKET, cookie: await site.auth.signInBrowser() };
    expect(await upgrade('/live', { ...headers, origin: 'https://other.example' })).toBe(403);
    expect(await upgrade('/live', { ...headers, origin: site.origin })).toBe('websocket');
  });

  test('ordinary requests are checked', async () => {
    const get = async (path, headers) => outcome(await site.front.get(path, { headers }));
    expect([
      await get('/'),
      await get('/', user),
      await get('/admin', user),
      await get('/admin', admin),
    ]).toEqual(['401 invalid_token', '200', '403 insufficient_role', '200']);
  });

  test("public routes reach the service, and private routes and the app's own paths do not", async () => {
    const prefixed = [
      '/v1/auth/apple',
      '/v1/auth/apple/events',
      '/v1/me/identities/apple',
      '/login',
      '/account',
      '/account/delete',
      '/account/sign-out',
      '/account/sign-out-everywhere',
      '/account/sessions/019b3a7c-0000-7000-8000-000000000000/sign-out',
    ];
    const theApps = ['/login/help', '/account/billing', '/account/delete/x'];
    const routes = [
      ...prefixed.map((path) => ({ method: 'POST', path })),
      ...theApps.map((path) => ({ method: 'GET', path, isPrivate: true })),
      ...(await documentedRoutes(site.replicas[0])),
    ];
    for (const { method, path, isPrivate = false } of routes) {
      // A new session each time, because some routes end it. With one, an unlisted path reaches the app.
      const { access_token: token } = await site.auth.signIn();
      const { headers } = await site.auth.send(method, path, { token });
      expect([method, path, 'x-request-id' in headers]).toEqual([method, path, !isPrivate]);
    }
  });
}

for (const gateway of [traefik, nginx, caddy])
  describeWith(gateway.tools, `upgrades and routes through ${gateway.name}`, () => suite(gateway));
