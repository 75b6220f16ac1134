import { useAppleWorld } from './support/apple.js';
import { newSub, outcome } from './support/client.js';
import { leaveBan, linkApple, signInWithApple } from './support/linked-users.js';
import { runCommand } from './support/processes.js';
import { ENGINES } from './support/settings.js';

describe.each(ENGINES)('the commands for identities and bans, on %s', (engine) => {
  const world = useAppleWorld(engine);
  const users = (...args) => runCommand(['users', ...args], world.api.env);
  const failure = (text) => ({ code: 1, stdout: '', stderr: expect.stringContaining(text) });
  const subjects = async ({ user }) =>
    (await world.api.admin('GET', `/users/${user.id}`)).body.identities?.map(({ subject }) => subject);

  test('replace-identity erases the second user only when asked twice, and can be run again', async () => {
    const [first, second] = [await world.api.signIn({ email: 'lost@gmail.com' }), await world.api.signIn()];
    const apple = await linkApple(world, first);
    const replace = (...options) =>
      users('replace-identity', 'lost@gmail.com', 'google', second.sub, ...options);
    expect(await replace('--yes')).toMatchObject(
      failure(`${second.user.id}. To erase that user and take the account, add --delete-other-user`),
    );
    expect(await replace('--delete-other-user')).toMatchObject(failure('Add --yes'));
    expect(await subjects(second)).toEqual([second.sub]);

    expect((await replace('--delete-other-user', '--yes', '--json')).json()).toMatchObject({
      user: { id: first.user.id, google_sub: second.sub },
      removed: [{ subject: first.sub }, { subject: apple }],
      deleted_user: second.user.id,
    });
    await world.api.sync();
    expect([await subjects(second), await world.api.isLive(first)]).toEqual([undefined, false]);
    expect((await world.api.signIn({ sub: second.sub })).user.id).toBe(first.user.id);
    expect((await users('replace-identity', first.user.id, 'google', second.sub)).stdout).toContain(
      'Nothing was changed',
    );
  });

  test('replace-identity refuses an address that is not vouched for, a wrong subject and a wrong provider', async () => {
    const session = await world.api.signIn({ email: 'anyone@example.com' });
    const { id } = session.user;
    expect(await users('replace-identity', 'anyone@example.com', 'google', newSub())).toMatchObject(
      failure('does not vouch'),
    );
    expect(await users('replace-identity', id, 'google', 'new@gmail.com')).toMatchObject(
      failure('must be the digits'),
    );
    expect(await users('replace-identity', id, 'github', '1')).toMatchObject(failure('google, apple'));
    expect(await subjects(session)).toEqual([session.sub]);
    const sub = newSub();
    expect((await users('replace-identity', id, 'google', sub)).stdout).toContain(
      `Linked the Google account ${sub}.\nRemoved the Google account ${session.sub}.`,
    );
  });

  test('find shows probation and blocks, and unlink removes any identity but the last', async () => {
    const session = await world.api.signIn();
    const apple = await linkApple(world, session);
    await world.apple.pushNotification({ type: 'account-deleted', sub: apple });
    expect((await users('find', apple)).stdout).toMatch(
      new RegExp(
        `Google sub +${session.sub}\n.*\nApple sub +${apple}\n.*on probation until.*blocked by Apple\n[^]*Status +blocked by Apple`,
      ),
    );
    expect(await users('unlink', session.sub, 'apple')).toMatchObject(failure('Add --yes'));
    expect((await users('unlink', session.sub, 'apple', '--yes', '--json')).json().removed).toEqual([
      { provider: 'apple', subject: apple },
    ]);
    expect(await users('unlink', session.sub, 'google', '--yes')).toMatchObject(failure('only way left'));
    expect(await subjects(session)).toEqual([session.sub]);
  });

  test('delete says that a ban stays, bans lists it, and the command that it names lifts it', async () => {
    const { user, sub } = await signInWithApple(world);
    await world.api.admin('PATCH', `/users/${user.id}`, { disabled: true });
    const { stdout } = await users('delete', user.id, '--yes');
    expect(stdout).toContain('The ban stays');
    const other = await leaveBan(world);
    const page = (await users('bans', '--limit', '1', '--json')).json();
    expect(page.bans).toMatchObject([{ provider: 'apple', subject: sub }]);
    expect((await users('bans', '--cursor', page.next_cursor)).stdout).toMatch(
      new RegExp(`^PROVIDER.*\ngoogle +${other} .*\n$`),
    );

    const unban = /tokensignin users (.*)/.exec(stdout)[1].split(' ');
    expect((await users(...unban)).code).toBe(0);
    expect(await users(...unban)).toMatchObject(failure('no such ban'));
    await world.advance('30s');
    expect((await signInWithApple(world, { sub })).user.id).not.toBe(user.id);
    expect(outcome(await world.api.trySignIn({ sub: other }))).toBe('403 account_disabled');
  });
});
