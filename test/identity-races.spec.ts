import { newAppleSub, useAppleWorld } from './support/apple.js';
import { newSub, outcome } from './support/client.js';
import { asApp } from './support/linking.js';
import { during } from './support/races.js';
import { ENGINES } from './support/settings.js';

const succeeds = ({ status }) => status < 300;

describe.each(ENGINES)('races between two replicas on %s', (engine) => {
  const world = useAppleWorld(engine);
  let one, two, app, other;
  beforeAll(async () => {
    [one, two] = [world.api, await world.addReplica()];
    [app, other] = [asApp(one), asApp(two)];
  });

  /**
   * Runs two requests on a new scene, several times. On PostgreSQL both are held at the lock on `subject` and then let go,
   * once in each order.
   */
  async function race(prepare) {
    for (const reversed of [false, true, false, true]) {
      const { subject, racers, check } = await prepare();
      const inOrder = reversed ? racers.toReversed() : racers;
      const lock = `SELECT 1 FROM tokensignin_identities WHERE subject = '${subject}' FOR UPDATE`;
      const replies = await (engine === 'postgres'
        ? during(world.env, lock, ...inOrder)
        : Promise.all(inOrder.map((it) => it())));
      expect(replies.filter(({ status }) => status >= 500).map(outcome)).toEqual([]);
      await Promise.all([one.sync(), two.sync()]);
      await check(...(reversed ? replies.toReversed() : replies));
    }
  }

  const isLive = (reply) => succeeds(reply) && one.isLive(reply.body);
  const usersOf = async (subject) =>
    (
      await one.sql(
        'SELECT user_id FROM tokensignin_identities WHERE subject = ? AND user_id IS NOT NULL',
        subject,
      )
    ).map((row) => row.user_id);

  test('a link that races a hijacking report does not stay', () =>
    race(async () => {
      const session = await app.signIn('google');
      return {
        subject: session.sub,
        racers: [
          () => app.link(session, 'apple', { sub: newAppleSub() }),
          () => two.event({ type: 'account-disabled', reason: 'hijacking', sub: session.sub }),
        ],
        check: async () => expect(await app.providersOf(session)).toEqual(['google']),
      };
    }));

  test('a link that races a deletion leaves no identity without its user', () =>
    race(async () => {
      const [session, sub] = [await app.signIn('google'), newAppleSub()];
      return {
        subject: session.sub,
        racers: [
          () => app.link(session, 'apple', { sub }),
          () => two.admin('DELETE', `/users/${session.user.id}`),
        ],
        check: async () => expect(await usersOf(sub)).toEqual([]),
      };
    }));

  test.each([
    ['a report', ({ google }) => two.event({ type: 'account-credential-change-required', sub: google.sub })],
    ['unlinking', ({ google }) => other.unlink(google, 'apple')],
    [
      'a replacement',
      ({ user }) => two.admin('PUT', `/users/${user.id}/identities/google`, { subject: newSub() }),
    ],
    ['a ban', ({ user }) => two.admin('PATCH', `/users/${user.id}`, { disabled: true })],
    ['deletion', ({ user }) => two.admin('DELETE', `/users/${user.id}`)],
  ])('a sign-in through a new link that races %s leaves no session in that user', (_, takeAway) =>
    race(async () => {
      const linked = await app.linkedUser();
      await two.sync();
      return {
        subject: linked.apple.sub,
        racers: [() => app.trySignIn('apple', { sub: linked.apple.sub }), () => takeAway(linked)],
        check: async (signIn, taken) => {
          expect(succeeds(taken)).toBe(true);
          expect((await isLive(signIn)) && signIn.body.user.id === linked.user.id).toBe(false);
        },
      };
    }),
  );

  test('of two users who link one identity, one gets it', () =>
    race(async () => {
      const [first, second, sub] = [await app.signIn('google'), await other.signIn('google'), newAppleSub()];
      await app.notify({ type: 'email-enabled', sub });
      return {
        subject: sub,
        racers: [() => app.link(first, 'apple', { sub }), () => other.link(second, 'apple', { sub })],
        check: async (...replies) => {
          expect(replies.filter((it) => !succeeds(it)).map(outcome)).toEqual(['409 identity_in_use']);
          expect(await usersOf(sub)).toEqual([(succeeds(replies[0]) ? first : second).user.id]);
        },
      };
    }));

  test('of two links of one provider to one user, one is made', () =>
    race(async () => {
      const session = await app.signIn('google');
      return {
        subject: session.sub,
        racers: [app, other].map((it) => () => it.link(session, 'apple', { sub: newAppleSub() })),
        check: (...replies) =>
          expect(replies.filter((it) => !succeeds(it)).map(outcome)).toEqual(['409 provider_already_linked']),
      };
    }));

  test('two removals at once leave one identity', () =>
    race(async () => {
      const linked = await app.linkedUser();
      const remove = (api, provider) => () =>
        api.admin('DELETE', `/users/${linked.user.id}/identities/${provider}`);
      return {
        subject: linked.apple.sub,
        racers: [remove(one, 'google'), remove(two, 'apple')],
        check: async (...replies) => {
          expect(replies.map(outcome).sort()).toEqual(['204', '409 last_identity']);
          expect(await app.providersOf(linked)).toHaveLength(1);
        },
      };
    }));

  test('events from both providers about one user both count', () =>
    race(async () => {
      const { user, google, apple } = await app.linkedUser();
      return {
        subject: apple.sub,
        racers: [
          () => one.event({ type: 'account-purged', sub: google.sub }),
          () => other.notify({ type: 'account-deleted', sub: apple.sub }),
        ],
        check: async () =>
          expect(
            (await one.admin('GET', `/users/${user.id}`)).body.identities.map(({ blocked }) => blocked),
          ).toEqual([true, true]),
      };
    }));

  test("two replacements that each take the other's account erase only one user", () =>
    race(async () => {
      const sessions = [await app.signIn('google'), await app.signIn('google')];
      const take =
        (api, { user }, { sub }) =>
        () =>
          api.admin('PUT', `/users/${user.id}/identities/google`, { subject: sub, delete_other_user: true });
      return {
        subject: sessions[0].sub,
        racers: [take(one, ...sessions), take(two, ...sessions.toReversed())],
        check: (...replies) => expect(replies.map(outcome).sort()).toEqual(['200', '404 not_found']),
      };
    }));
});
