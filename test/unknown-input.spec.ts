import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from './support/ports.js';
import { Client, eventually, outcome, serviceAuth } from './support/client.js';
import { launchCommand, runCommand } from './support/processes.js';
import { ADMIN_TOKEN, scratch } from './support/settings.js';
import { useWorld } from './support/world.js';

const world = useWorld('sqlite');
const run = (...args) => runCommand(args, world.api.env);

describe('.env', () => {
  function folderWith(text) {
    const cwd = scratch();
    writeFileSync(join(cwd, '.env'), text);
    return cwd;
  }

  test('restricts sign-in below an indented comment', async () => {
    const PORT = await freePort();
    const cwd = folderWith('APP_NAME=Shop\n  # staff only\nGOOGLE_HOSTED_DOMAINS=example.org\n');
    const service = launchCommand(['serve'], { ...world.api.env, PORT }, cwd);
    const api = new Client(`http://127.0.0.1:${PORT}`, world.google);
    try {
      expect(outcome(await eventually(() => api.trySignIn()))).toBe('403 domain_not_allowed');
    } finally {
      service.child.kill('SIGKILL');
    }
  });

  test.each([
    ['# staff\nGOOGLE_HOSTED_DOMAINS example.org', /Line 2 of \.env is not NAME=value/],
    ['GOOGLE_HOSTED_DOMAIN=example.org', /GOOGLE_HOSTED_DOMAIN is no setting, and GOOGLE_HOSTED_DOMAINS/],
  ])('stops the start at %j', async (text, message) => {
    const { code, stderr } = await runCommand(['serve'], world.api.env, { cwd: folderWith(text) });
    expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
  });
});

describe("the gateway's query", () => {
  const check = async (query, clientUri) =>
    world.api.get(`/v1/verify${query}`, {
      token: (await world.api.signIn()).access_token,
      headers: { 'x-forwarded-uri': clientUri },
    });

  test.each([
    ['?require_roles=admin', 'require_roles'],
    ['?requireRole=admin', 'requireRole'],
    ['?requier_role=admin', 'requier_role'],
    ['?require_role[]=admin', 'require_role[]'],
    ['?role=admin', 'role'],
    ['?require_group=admin', 'require_group'],
    ['??require_role=admin', '?require_role'],
    ['?login=redirect&amp;require_role=admin', 'amp;require_role'],
    ['?login=redirect?require_role=admin', 'login'],
    ['?login=redirect%26require_role%3Dadmin', 'login'],
    ['?require_roles=admin&path=/admin', 'require_roles'],
    ['/?require_roles=admin', 'require_roles'],
  ])('%s is refused, and the log names the slip', async (query, name) => {
    const reply = await check(query, '/admin');
    expect([outcome(reply), reply.headers['x-auth-user-id']]).toEqual([
      '403 gateway_misconfigured',
      undefined,
    ]);
    const line = JSON.parse(world.api.logLines.find((it) => it.includes(reply.headers['x-request-id'])));
    expect(line).toMatchObject({ level: 'error', err: { message: expect.stringContaining(`"${name}"`) } });
  });

  test('cannot be made to look like its own by the client', async () => {
    expect((await check('?require_roles=admin', '/x?require_roles=admin')).status).toBe(403);
  });

  test('counts after a trailing slash', async () => {
    expect(outcome(await check('/?require_role=admin'))).toBe('403 insufficient_role');
  });

  test.each([
    ['?page=2&q=a%20b&login=bob&', undefined],
    ['?role=admin&q=require_role', '/users?role=admin&q=require_role'],
    ['?path=/users?a=1&role=admin&require_roles=x', undefined],
    ['/users?require_roles=admin', undefined],
    ['/?role=admin', undefined],
  ])("%s is the client's, and passes", async (query, clientUri) => {
    expect(outcome(await check(query, clientUri))).toBe('200');
  });
});

describe('the admin API', () => {
  test.each(
    [
      ['GET', '/users?emial=a@example.com', 'emial'],
      ['GET', '/audit?user=x', 'user'],
      ['GET', '/audit?type=user.signedin', 'user.signed_in'],
      ['POST', '/keys/rotate?compromised=true', 'compromised'],
      ['POST', '/sessions/end-all?user_id=x', 'user_id'],
      ['POST', '/sessions/end-all', 'no body', { user_id: 'x' }],
      ['GET', `/users?${ADMIN_TOKEN}`, 'A parameter is unknown'],
    ].map(([method, path, named, json]) => ({ method, path, named, json })),
  )('refuses $method $path, and does nothing', async ({ method, path, named, json }) => {
    const session = await world.api.signIn();
    const reply = await world.api.admin(method, path, json);
    expect([outcome(reply), reply.body.error_description]).toEqual([
      '400 invalid_request',
      expect.stringContaining(named),
    ]);
    expect(await world.api.isLive(session)).toBe(true);
  });

  test.each(['_=1', 't=1', 'nocache', '1766188800000'])('passes over the cache-buster %s', async (query) => {
    expect(outcome(await world.api.admin('GET', `/users?limit=1&${query}`))).toBe('200');
  });
});

test.each([
  ['?all=true', {}],
  ['', { everywhere: true }],
  ['', { ALL: true }],
])('logout%s with %j does not pass for one that ends all sessions', async (query, json) => {
  const { access_token: token } = await world.api.signIn();
  expect(outcome(await world.api.post(`/v1/auth/logout${query}`, { token, json }))).toBe(
    '400 invalid_request',
  );
  expect((await world.api.post('/v1/auth/logout', { token, json: { refresh_token: 'x' } })).status).toBe(204);
});

test('a refresh token is active only to a caller that asks about a refresh token', async () => {
  const { refresh_token: token, access_token } = await world.api.signIn();
  const active = async (form) =>
    (await world.api.post('/oauth/introspect', { form, headers: serviceAuth })).body.active;
  expect([
    await active({ token }),
    await active({ token, token_type_hint: 'access_token' }),
    await active({ token, token_type_hint: 'refresh_token' }),
    await active({ token: access_token, token_type_hint: 'refresh_token' }),
  ]).toEqual([false, false, true, true]);
});

describe('commands', () => {
  test.each([
    ['unverified', { email: 'alice@corp.example', email_verified: false }],
    ['verified once, outside Workspace', { email: 'bob@corp.example' }],
  ])('grant nothing by an email that is %s, and ask for the ID', async (_, claims) => {
    const { user } = await world.api.signIn(claims);
    for (const [name, ...flags] of [['roles', '--add', 'admin'], ['enable'], ['flags', '--remove', 'x']]) {
      expect(await run('users', name, claims.email, ...flags)).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(/does not vouch.*user ID/),
      });
    }
    expect((await run('users', 'disable', claims.email, '--json')).json()).toMatchObject({
      roles: [],
      disabled: true,
    });
    expect((await run('users', 'roles', user.id, '--add', 'admin', '--json')).json().roles).toEqual([
      'admin',
    ]);
  });

  test('grant by an email to the one for whom Google vouches', async () => {
    await world.api.signIn({ email: 'carol@corp.example', email_verified: false });
    const { user } = await world.api.signIn({ email: 'carol@corp.example', hd: 'corp.example' });
    expect((await run('users', 'roles', 'carol@corp.example', '--add', 'admin', '--json')).json().id).toBe(
      user.id,
    );
  });

  test('say when a role to remove, or a type to list, is not there', async () => {
    const { user } = await world.api.signIn();
    await world.api.admin('PATCH', `/users/${user.id}`, { roles: ['admin'] });
    expect((await run('users', 'roles', user.id, '--remove', 'amdin')).stderr).toBe(
      `Note: "amdin" was not removed: the user's roles were admin.\n`,
    );
    expect((await run('audit', '--type', 'user.signedin')).stderr).toMatch(
      /^Note: No entry can.*user\.signed_in/,
    );
  });

  test.each(['sub,disabeld\n123,true\n', '{"sub":"123","is_blocked":true}\n'])(
    'import nobody from %j, whose restriction would be lost',
    async (input) => {
      const result = await runCommand(['users', 'import', '-'], world.api.env, { input });
      expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('looks like') });
      expect((await world.api.admin('GET', '/users?google_sub=123')).body.users).toEqual([]);
    },
  );
});
