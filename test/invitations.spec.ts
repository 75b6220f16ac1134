import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadSettings } from '../src/platform/config/load-settings.js';
import { SweeperService } from '../src/server/maintenance/sweeper.service.js';
import { readInvitationFile } from '../src/cli/transfer/invitation-file.js';
import { claimsOf, newSub, outcome } from './support/client.js';
import { dumpDatabase } from './support/dump.js';
import { runCommand } from './support/processes.js';
import { ENGINES, scratch } from './support/settings.js';
import { useFreshWorlds, useWorld } from './support/world.js';

const freshWorld = useFreshWorlds();
const newEmail = (domain = 'gmail.com') => `p${newSub()}@${domain}`;
const rolesIn = ({ access_token: token }) => claimsOf(token).roles;

function saved(contents) {
  const file = join(scratch(), 'people.csv');
  writeFileSync(file, contents);
  return file;
}

test.each(ENGINES)('the first administrator is invited before the first start, on %s', async (engine) => {
  const world = await freshWorld(engine, { SIGN_UP: 'invited' }, { started: false });
  const run = (...args) => runCommand(['users', ...args], world.env);
  expect((await run('invite', 'ada@gmail.com', '--role', 'admin', '--expires', 'never')).code).toBe(0);
  const { api } = await world.start();
  expect(rolesIn(await api.signIn({ email: 'ada@gmail.com' }))).toEqual(['admin']);

  const fromFile = await run(
    'invite',
    '--file',
    saved('email,roles\nada@gmail.com,\nnobody,\nbo@gmail.com,a b\n'),
    '--role',
    'c',
  );
  expect(fromFile).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(
      /(?=[^]*Line 2: That address belongs to the user)[^]*Line 3: email must be one/,
    ),
  });
  await run('invite', 'eve@gmail.com');
  expect((await run('uninvite', 'E.V.E@gmail.com')).code).toBe(0);
  expect((await run('invitations', '--json')).json().invitations).toMatchObject([
    { email: 'bo@gmail.com', roles: ['c', 'a', 'b'] },
  ]);
  const { checks } = (await runCommand(['doctor', '--json'], api.env)).json();
  expect(checks).toContainEqual({ check: 'sign-up', result: 'pass', detail: 'By invitation. 1 open.' });
  const inspected = await runCommand(['inspect'], api.env, {
    input: await api.mint({ email: 'cy@gmail.com' }),
  });
  expect(inspected.stdout).toMatch(/FAIL +invitation/);
});

test.each([
  ['a@gmail.com\r\n\r\nb@gmail.com', [{ email: 'a@gmail.com' }, { email: 'b@gmail.com' }], 0],
  [
    '\uFEFFTeam\nName;E-mail Address;Role;expires_at\n"A; B";a@gmail.com;x;never\n',
    [{ roles: ['x'], expires_at: null }],
    0,
  ],
  [
    'email,expires_at\na@gmail.com,2001-01-01\nb@gmail.com\nc@gmail.com,NULL\nC@gmail.com,\n"d',
    [{ email: 'c@gmail.com' }],
    4,
  ],
  ['a@gmail.com,admin\n', [], 1],
])('a file of invitations is read as it comes (%#)', async (contents, invites, errors) => {
  expect(await readInvitationFile(saved(contents), {})).toMatchObject({
    invites: invites.map((invite) => ({ invite })),
    errors: { length: errors },
  });
});

test('a file whose expiry would go unread is refused', async () => {
  await expect(readInvitationFile(saved('email,valid_until\na@gmail.com,2030-01-01'), {})).rejects.toThrow(
    /looks like expires_at/,
  );
});

test('the start says that gmail.com is no hosted domain, and stops at a slip in SIGN_UP', () => {
  const load = (env) => loadSettings({ GOOGLE_CLIENT_IDS: 'web', ...env });
  expect(load({ GOOGLE_HOSTED_DOMAINS: 'example.org,Gmail.com' }).warnings).toEqual([
    expect.stringMatching(/admits nobody.*invit/),
  ]);
  expect(() => load({ SIGNUP: 'invited' })).toThrow(/restricts access/);
  expect(() => load({ SIGN_UP: 'invite' })).toThrow(/open or invited/);
});

describe.each(ENGINES)('invitations on %s', (engine) => {
  const world = useWorld(engine, { SIGN_UP: 'invited' });
  let open;
  beforeAll(async () => (open = await world.addReplica({ SIGN_UP: 'open' })));
  const invite = async (email, more) =>
    (await world.api.admin('POST', '/invitations', { email, roles: ['staff'], ...more })).body;
  const listed = async (email) =>
    (await world.api.admin('GET', `/invitations?email=${email}`)).body.invitations;

  test('a stranger is refused on every route, and nothing of them is stored', async () => {
    const { api, origin } = world;
    const [sub, email] = [newSub(), newEmail()];
    const credential = await api.mint({ sub, email, nonce: (await api.post('/v1/auth/nonce')).body.nonce });
    for (const path of ['/v1/auth/google', '/tokensignin', '/v1/auth/google/web'])
      expect(outcome(await api.post(path, { json: { credential }, headers: { origin } }))).toBe(
        '403 not_invited',
      );
    expect(await api.postLoginForm(credential)).toMatchObject({
      status: 403,
      text: expect.stringContaining('You need an invitation'),
    });
    expect(await dumpDatabase(api)).not.toMatch(new RegExp(`${sub}|${email}`));
    await invite(email);
    expect(outcome(await api.present(credential))).toBe('200');
    expect(outcome(await api.present(credential))).toBe('401 invalid_nonce');
  });

  test('an account of which only Google has told is a stranger too, and a known user is not', async () => {
    const [sub, known] = [newSub(), await open.signIn()];
    await world.api.event({ type: 'account-credential-change-required', sub });
    expect(outcome(await world.api.trySignIn({ sub }))).toBe('403 not_invited');
    expect((await world.api.signIn({ sub: known.sub, email: newEmail() })).user.id).toBe(known.user.id);
    await invite(`p${sub}@gmail.com`);
    expect(rolesIn(await world.api.signIn({ sub, email: `p${sub}@gmail.com` }))).toEqual(['staff']);
  });

  test.each(['invited', 'open'])('under %s, the first sign-in spends it and has its roles', async (mode) => {
    const [api, email] = [mode === 'open' ? open : world.api, newEmail()];
    const reply = await api.admin('POST', '/invitations', { email, roles: ['admin'] });
    expect([reply.status, await listed(email)]).toEqual([201, [reply.body]]);
    const first = await api.signIn({ email });
    expect([first.is_new_user, first.user.roles, rolesIn(first), await listed(email)]).toEqual([
      true,
      ['admin'],
      ['admin'],
      [],
    ]);
    expect((await api.admin('GET', `/audit?user_id=${first.user.id}&limit=1`)).body.events).toMatchObject([
      { type: 'invitation.accepted', details: { invitation: reply.body.id } },
    ]);
    const second = await api.trySignIn({ email });
    expect(second.body.user?.roles ?? second.body.error).toEqual(mode === 'open' ? [] : 'not_invited');

    await invite(email);
    expect(rolesIn(await api.signIn({ sub: first.sub, email }))).toEqual(['admin']);
  });

  test.each([
    ['Ada.L+shop@GoogleMail.com', {}, { email: 'adal@gmail.com' }, true],
    ['bo@gmail.com', {}, { email: 'B.o@googlemail.com' }, true],
    ['Cy@Example.org', {}, { email: 'cy@example.org', hd: 'example.org' }, true],
    ['d.i@example.org', {}, { email: 'di@example.org', hd: 'example.org' }, false],
    ['ed+x@example.org', {}, { email: 'ed@example.org', hd: 'example.org' }, false],
    ['kim@example.org', {}, { email: '\u212Aim@example.org', hd: 'example.org' }, false],
    ['fay@example.net', {}, { email: 'fay@example.net' }, false],
    ['gus@example.net', { any_verified: true }, { email: 'gus@example.net' }, true],
    ['hal@example.net', { any_verified: true }, { email: 'hal@example.net', email_verified: false }, false],
    ['ivy@gmail.com', {}, { email: 'ivy@gmail.com', email_verified: null }, false],
    ['jo@gmail.com', { any_verified: true }, { email: 'jo@gmail.com.example.net' }, false],
  ])('%s, with %j, against %j', async (email, options, claims, matches) => {
    for (const api of [world.api, open]) {
      await invite(email, options);
      const { body } = await api.trySignIn(claims);
      expect(body.user?.roles ?? body.error).toEqual(matches ? ['staff'] : api === open ? [] : 'not_invited');
      if (body.user) await api.admin('DELETE', `/users/${body.user.id}`);
    }
  });

  test('of accounts that race for one, one gets it; and its own devices all get in', async () => {
    const race = async (claims) => {
      const email = (await invite(newEmail())).email;
      const tokens = await Promise.all(Array.from({ length: 8 }, () => world.api.mint({ email, ...claims })));
      return (await Promise.all(tokens.map((token) => world.api.present(token)))).map(
        ({ body }) => body.user?.roles[0] ?? body.error,
      );
    };
    expect((await race({})).sort()).toEqual([...Array(7).fill('not_invited'), 'staff']);
    expect(await race({ sub: newSub() })).toEqual(Array(8).fill('staff'));
  });

  test('a sign-in that fails spends none', async () => {
    const [sub, { email }] = [newSub(), await invite(newEmail())];
    await world.api.event({ type: 'account-purged', sub });
    expect(outcome(await world.api.trySignIn({ sub, email }))).toBe('403 account_disabled');
    const { nonce } = (await open.post('/v1/auth/nonce')).body;
    await open.signIn({ nonce });
    expect(outcome(await world.api.trySignIn({ email, nonce }))).toBe('401 invalid_nonce');
    expect(await listed(email)).toHaveLength(1);
  });

  test.each([
    { email: 'a@b' },
    { email: 'a@gmail.com, b@gmail.com' },
    { email: '*@example.org' },
    { role: 'admin' },
    { expires_at: '2001-01-01T00:00:00Z' },
    { expires_at: 'soon' },
  ])('refuses %j', async (fields) =>
    expect((await invite('a@gmail.com', fields)).error).toBe('invalid_request'),
  );

  test('one that is replaced, withdrawn or expired admits nobody', async () => {
    const { api } = world;
    const replaced = await invite(newEmail());
    const [withdrawn, expiring, lasting] = [
      await invite(replaced.email),
      await invite(newEmail()),
      await invite(newEmail(), { expires_at: null }),
    ];
    const withdraw = async ({ id }) => (await api.admin('DELETE', `/invitations/${id}`)).status;
    expect([await withdraw(replaced), await withdraw(withdrawn)]).toEqual([404, 204]);
    await world.advance('30d');
    for (const { email } of [withdrawn, expiring])
      expect(outcome(await api.trySignIn({ email }))).toBe('403 not_invited');
    await api.part(SweeperService).sweep();
    expect(await api.sql('SELECT id FROM invitations')).toEqual([{ id: lasting.id }]);
  });
});
