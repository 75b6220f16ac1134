import { SweeperService } from '../src/server/maintenance/sweeper.service.js';
import { claimsOf, newSub, outcome } from './support/client.js';
import { runCommand } from './support/processes.js';
import { ENGINES } from './support/settings.js';
import { useFreshWorlds, useWorld } from './support/world.js';

const freshWorld = useFreshWorlds();

describe.each(ENGINES)('access that was taken away, on %s', (engine) => {
  const world = useWorld(engine);
  const invite = (email, more) =>
    world.api.admin('POST', '/invitations', { email, roles: ['admin'], ...more });
  const invitationsFor = async (email) =>
    (await world.api.admin('GET', `/invitations?email=${email}`)).body.invitations;

  /** Leaves an open invitation for the address of an existing user, whose email changed after it was made. */
  async function userWithInvitation() {
    const { sub, user } = await world.api.signIn({ email: `${newSub()}@gmail.com` });
    const email = `${newSub()}@gmail.com`;
    const invitation = (await invite(email)).body;
    return { ...(await world.api.signIn({ sub, email })), user, email, invitation };
  }

  test("doctor lists an invitation that is stored for an existing user's address", async () => {
    const { user, invitation } = await userWithInvitation();
    const { checks } = (await runCommand(['doctor', '--json'], world.api.env)).json();
    expect(checks.find(({ check }) => check === 'invitations')).toMatchObject({
      result: 'warn',
      detail: expect.stringMatching(new RegExp(`${invitation.id}.*${user.id}`)),
    });
  });

  test.each([
    ['as it is', 'ada.lovelace@gmail.com', 'ada.lovelace@gmail.com'],
    ["in another of Gmail's spellings", 'grace.hopper@gmail.com', 'GraceHopper+work@googlemail.com'],
    ['in another letter case', 'alan@example.org', 'Alan@Example.org'],
  ])("an invitation for a user's address %s is refused, and points to the user", async (_, has, invited) => {
    const { user } = await world.api.signIn({ email: has, hd: 'example.org' });
    const reply = await invite(invited);
    expect([outcome(reply), reply.body.error_description]).toEqual([
      '409 user_exists',
      expect.stringContaining(user.id),
    ]);
    expect(await invitationsFor(has)).toEqual([]);
  });

  test('nobody can block or take an invitation by putting its address on their account', async () => {
    const email = `${newSub()}@example.net`;
    const squatter = await world.api.signIn({ email, email_verified: false });
    expect(outcome(await invite(email))).toBe('201');
    await world.api.send('DELETE', '/v1/me', { token: squatter.access_token });
    expect(await invitationsFor(email)).toHaveLength(1);

    await world.api.signIn({ email: `once-${email}`, email_verified: true });
    expect((await invite(`once-${email}`)).body.error_description).toMatch(/does not vouch/);
  });

  test.each([
    ['by themselves', ({ access_token: token }) => world.api.send('DELETE', '/v1/me', { token })],
    ['by an administrator', ({ user }) => world.api.admin('DELETE', `/users/${user.id}`)],
  ])('no invitation outlives the deletion of its addressee %s', async (_, erase) => {
    const person = await userWithInvitation();
    expect(outcome(await erase(person))).toBe('204');
    expect(await invitationsFor(person.email)).toEqual([]);
    await world.advance('2s');
    const again = await world.api.signIn({ sub: person.sub, email: person.email });
    expect([again.is_new_user, claimsOf(again.access_token).roles]).toEqual([true, []]);
  });

  async function bannedAndDeleted(api = world.api) {
    const { sub, user } = await api.signIn({ email: `${newSub()}@gmail.com` });
    await api.admin('PATCH', `/users/${user.id}`, { disabled: true });
    await api.admin('DELETE', `/users/${user.id}`);
    return { sub, user };
  }

  test("a ban outlasts its user, an invitation and Google's all-clear, until an administrator lifts it", async () => {
    const { api } = world;
    const { sub, user } = await bannedAndDeleted();
    await world.advance('2s');
    await invite(user.email);
    await api.event({ type: 'account-enabled', sub });
    expect(outcome(await api.trySignIn({ sub, email: user.email }))).toBe('403 account_disabled');
    expect(await invitationsFor(user.email)).toHaveLength(1);
    expect((await api.admin('GET', '/bans')).body.bans).toContainEqual({
      provider: 'google',
      subject: sub,
      since: expect.any(String),
    });

    expect(outcome(await api.admin('DELETE', `/bans/google/${sub}`))).toBe('204');
    expect(outcome(await api.admin('DELETE', `/bans/google/${sub}`))).toBe('404 not_found');
    const again = await api.signIn({ sub });
    expect([again.is_new_user, again.user.id === user.id]).toEqual([true, false]);
    expect((await api.admin('GET', '/audit?type=ban.lifted')).body.events[0].details).toEqual({
      provider: 'google',
      subject: sub,
    });
  });

  test("lifting a ban leaves Google's block, and cannot enable a user", async () => {
    const { api } = world;
    const [{ sub }, disabled] = [await bannedAndDeleted(), await api.signIn()];
    await api.event({ type: 'account-purged', sub });
    await api.admin('PATCH', `/users/${disabled.user.id}`, { disabled: true });
    const lifts = [
      await api.admin('DELETE', `/bans/google/${sub}`),
      await api.admin('DELETE', `/bans/google/${disabled.sub}`),
    ];
    expect(lifts.map(outcome)).toEqual(['204', '404 not_found']);
    await world.advance('2s');
    for (const each of [sub, disabled.sub])
      expect(outcome(await api.trySignIn({ sub: each }))).toBe('403 account_disabled');
  });

  test.each([
    ['/bans/github/1', '400 invalid_request'],
    ['/bans/google/%00', '404 not_found'],
    ['/bans/apple/1', '404 not_found'],
  ])('lifting %s gives %s', async (path, expected) => {
    expect(outcome(await world.api.admin('DELETE', path))).toBe(expected);
  });

  test('bans are listed page by page, keep no personal data, and are never swept', async () => {
    const fresh = await freshWorld(engine);
    const { api } = fresh;
    const banned = [await bannedAndDeleted(api), await bannedAndDeleted(api), await bannedAndDeleted(api)];
    const forgotten = await api.signIn();
    await api.admin('DELETE', `/users/${forgotten.user.id}`);
    await fresh.advance('100d');
    await world.api.sync();
    await api.part(SweeperService).sweep();

    const subs = banned.map(({ sub }) => sub).sort();
    const stored = await api.sql(
      'SELECT subject, email, mailbox, name FROM tokensignin_identities ORDER BY subject',
    );
    expect(stored).toEqual(subs.map((subject) => ({ subject, email: null, mailbox: null, name: null })));
    const first = (await api.admin('GET', '/bans?limit=2')).body;
    const second = (await api.admin('GET', `/bans?limit=2&cursor=${first.next_cursor}`)).body;
    expect([[...first.bans, ...second.bans].map(({ subject }) => subject), second.next_cursor]).toEqual([
      subs,
      null,
    ]);
  });

  test.each([
    ['adding to a list', { tenants: ['a', 'b', 'c'], org: { teams: [1] } }, true],
    ['adding to a nested list', { tenants: ['a', 'b'], org: { teams: [1, 2] } }, true],
    ['removing from a list', { tenants: ['a'], org: { teams: [1] } }, false],
    ['swapping an element', { tenants: ['a', 'c'], org: { teams: [1] } }, false],
    ['reordering a list', { tenants: ['b', 'a'], org: { teams: [1] } }, false],
    ['turning a list into text', { tenants: 'a,b', org: { teams: [1] } }, false],
  ])('in the claims, %s ends the sessions only if it takes something away', async (_, claims, lives) => {
    const { api } = world;
    const session = await api.signIn();
    await api.admin('PATCH', `/users/${session.user.id}`, {
      claims: { tenants: ['a', 'b'], org: { teams: [1] } },
    });
    expect((await api.admin('PATCH', `/users/${session.user.id}`, { claims })).body.claims).toEqual(claims);
    expect(await api.isLive(session)).toBe(lives);
    if (lives)
      expect(claimsOf((await api.refresh(session.refresh_token)).body.access_token)).toMatchObject(claims);
  });
});
