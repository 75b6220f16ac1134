import { newAppleSub, useAppleWorld } from './support/apple.js';
import { claimsOf, newSub, outcome } from './support/client.js';
import { clock } from './support/clock.js';
import { asApp } from './support/linking.js';
import { ENGINES } from './support/settings.js';

const succeeds = ({ status }) => status >= 200 && status < 300;

describe.each(ENGINES)('linking on %s', (engine) => {
  const world = useAppleWorld(engine, { SESSION_IDLE_TTL: '90d' });
  let api, app;
  beforeAll(() => ([api, app] = [world.api, asApp(world.api)]));
  const areLive = (...sessions) => Promise.all(sessions.map((session) => api.isLive(session)));
  const auditOf = async ({ user }, type) =>
    (await api.admin('GET', `/audit?user_id=${user.id}&type=${type}`)).body.events;

  describe('a user has one identity of each provider, and users are never merged', () => {
    test('either identity signs the same user in', async () => {
      const { user, apple } = await app.linkedUser();
      expect([apple.user.id, apple.is_new_user]).toEqual([user.id, false]);
      expect(await auditOf({ user }, 'identity.linked')).toMatchObject([{ details: { provider: 'apple' } }]);
    });

    test('the same email, or the same subject, at two providers makes two users', async () => {
      const claims = { sub: newSub(), email: `${newSub()}@gmail.com`, email_verified: true };
      const [google, apple] = [await app.signIn('google', claims), await app.signIn('apple', claims)];
      expect([apple.is_new_user, apple.user.id === google.user.id]).toEqual([true, false]);
      await api.event({ type: 'account-purged', sub: claims.sub });
      expect(await areLive(google, apple)).toEqual([false, true]);
    });

    test("a second identity of a provider, and another user's identity, are refused", async () => {
      const [linked, other] = [await app.linkedUser(), await app.signIn('google')];
      expect(outcome(await app.link(linked.google, 'apple', { sub: newAppleSub() }))).toBe(
        '409 provider_already_linked',
      );
      expect(outcome(await app.link(other, 'apple', { sub: linked.apple.sub }))).toBe('409 identity_in_use');
      expect([await app.providersOf(linked), await app.providersOf(other)]).toEqual([
        ['google', 'apple'],
        ['google'],
      ]);
    });

    test('linking the same identity again changes nothing', async () => {
      const linked = await app.linkedUser();
      expect(succeeds(await app.link(linked.google, 'apple', { sub: linked.apple.sub }))).toBe(true);
      expect(await auditOf(linked, 'identity.linked')).toHaveLength(1);
    });
  });

  describe('linking needs a recent session and an unspent nonce', () => {
    test('a refresh does not make a session recent', async () => {
      const session = await app.signIn('google');
      await world.advance('601s');
      const refreshed = (await api.refresh(session.refresh_token)).body;
      expect(outcome(await app.link(refreshed, 'apple', { sub: newAppleSub() }))).toBe('403 sign_in_again');
      expect(await app.providersOf(session)).toEqual(['google']);
    });

    test("a token without a nonce, with the app's own, or with a spent one, links nothing", async () => {
      const [session, spent] = [await app.signIn('google'), await app.newNonce()];
      await app.signIn('google', { nonce: spent });
      for (const nonce of [undefined, 'made-by-the-app', spent]) {
        const json = {
          provider: 'apple',
          idToken: await app.mint('apple', { sub: newAppleSub(), nonce }),
          nonce,
        };
        expect(outcome(await api.post('/v1/me/identities', { token: session.access_token, json }))).toBe(
          '401 invalid_nonce',
        );
      }
      expect(await app.providersOf(session)).toEqual(['google']);
    });

    test('the token that linked cannot be replayed to sign in', async () => {
      const [session, nonce] = [await app.signIn('google'), await app.newNonce()];
      const idToken = await app.mint('apple', { sub: newAppleSub(), nonce });
      await api.post('/v1/me/identities', {
        token: session.access_token,
        json: { provider: 'apple', idToken, nonce },
      });
      expect(outcome(await api.post('/v1/auth/apple', { json: { idToken } }))).toBe('401 invalid_nonce');
    });

    test('an identity that is blocked, banned or cut off cannot be linked', async () => {
      const [blocked, cutOff, banned] = [newSub(), newSub(), await app.signIn('google')];
      await api.event({ type: 'account-purged', sub: blocked });
      await api.event({ type: 'sessions-revoked', sub: cutOff });
      await api.admin('PATCH', `/users/${banned.user.id}`, { disabled: true });
      await api.admin('DELETE', `/users/${banned.user.id}`);
      const session = await app.signIn('apple');
      const link = async (sub) =>
        outcome(await app.link(session, 'google', { sub, iat: clock.seconds() - 30 }));
      expect([await link(blocked), await link(banned.sub), await link(cutOff)]).toEqual([
        '403 account_disabled',
        '403 account_disabled',
        '401 id_token_revoked',
      ]);
    });
  });

  describe('events end all sessions, and blocks differ in what they close', () => {
    const signInWithBoth = async ({ google, apple }) => {
      await world.advance('2s');
      return [
        outcome(await app.trySignIn('google', { sub: google.sub })),
        outcome(await app.trySignIn('apple', { sub: apple.sub })),
      ];
    };

    test.each([
      [
        "Google's tokens-revoked",
        ({ google }) => api.event({ type: 'tokens-revoked', sub: google.sub }),
        ['200', '200'],
      ],
      [
        "Apple's consent-revoked",
        ({ apple }) => app.notify({ type: 'consent-revoked', sub: apple.sub }),
        ['200', '200'],
      ],
      [
        "Google's block",
        ({ google }) => api.event({ type: 'account-purged', sub: google.sub }),
        ['403 account_disabled', '200'],
      ],
      [
        'a deleted Apple account',
        ({ apple }) => app.notify({ type: 'account-deleted', sub: apple.sub }),
        ['200', '403 account_disabled'],
      ],
      [
        "an administrator's ban",
        ({ user }) => api.admin('PATCH', `/users/${user.id}`, { disabled: true }),
        ['403 account_disabled', '403 account_disabled'],
      ],
    ])('%s', async (_, happen, signIns) => {
      const linked = await app.linkedUser();
      expect(succeeds(await happen(linked))).toBe(true);
      expect(await areLive(linked.google, linked.apple)).toEqual([false, false]);
      expect(await signInWithBoth(linked)).toEqual(signIns);
    });

    test("the directory's block closes Apple's sign-in too", async () => {
      const linked = await app.linkedUser();
      // Apple and the directory cannot be on together, so such a block dates from before Apple was turned on.
      await api.sql(
        'UPDATE tokensignin_identities SET workspace_blocked = 1 WHERE subject = ?',
        linked.google.sub,
      );
      expect(await signInWithBoth(linked)).toEqual(['403 account_disabled', '403 account_disabled']);
    });

    test('signing out everywhere refuses earlier ID tokens of both providers', async () => {
      const linked = await app.linkedUser();
      const idToken = await app.mint('apple', { sub: linked.apple.sub });
      await api.post('/v1/auth/logout', { token: linked.google.access_token, json: { all: true } });
      expect(outcome(await api.post('/v1/auth/apple', { json: { idToken } }))).toBe('401 id_token_revoked');
    });

    test('a ban stays on both identities after the user is deleted', async () => {
      const linked = await app.linkedUser();
      await api.admin('PATCH', `/users/${linked.user.id}`, { disabled: true });
      await api.admin('DELETE', `/users/${linked.user.id}`);
      expect(await signInWithBoth(linked)).toEqual(['403 account_disabled', '403 account_disabled']);
    });
  });

  describe('a hijacker cannot use linking to stay', () => {
    const REPORTS = [
      [{ type: 'account-disabled', reason: 'hijacking' }, false],
      [{ type: 'sessions-revoked' }, false],
      [{ type: 'account-credential-change-required' }, true],
    ];

    test.each(REPORTS)('%j removes the new link and ends its sessions', async (report, olderSessionLives) => {
      const victim = await app.linkedUser();
      await world.advance('29d');
      const [owner, hijacker] = [
        await app.signIn('google', { sub: victim.google.sub }),
        await app.signIn('apple', { sub: victim.apple.sub }),
      ];
      await api.event({ ...report, sub: victim.google.sub });
      expect([await app.providersOf(victim), await areLive(owner, hijacker)]).toEqual([
        ['google'],
        [olderSessionLives, false],
      ]);
      expect(await auditOf(victim, 'identity.unlinked')).toMatchObject([
        { actor: 'google', details: { provider: 'apple', reason: 'security_report', event: report.type } },
      ]);
      await world.advance('2s');
      expect((await app.signIn('apple', { sub: hijacker.sub })).user.id).not.toBe(victim.user.id);
      expect((await app.signIn('google', { sub: owner.sub })).user.id).toBe(victim.user.id);
    });

    test('the older identity cannot be removed during probation, but the new one can', async () => {
      const linked = await app.linkedUser();
      for (const session of [linked.google, linked.apple])
        expect(outcome(await app.unlink(session, 'google'))).toBe('409 link_on_probation');
      expect(succeeds(await app.unlink(linked.google, 'apple'))).toBe(true);
      expect(await areLive(linked.google, linked.apple)).toEqual([true, false]);
    });

    test('after 30 days the link stays, unless the report was issued in time and is only late', async () => {
      const [settled, late] = [await app.linkedUser(), await app.linkedUser()];
      await world.advance('29d');
      const delayed = await world.google.mintEvent({ type: 'sessions-revoked', sub: late.google.sub });
      await world.advance('2d');
      await api.deliver(delayed);
      await api.event({ type: 'sessions-revoked', sub: settled.google.sub });
      expect([await app.providersOf(settled), await app.providersOf(late)]).toEqual([
        ['google', 'apple'],
        ['google'],
      ]);
      expect(
        succeeds(await app.unlink(await app.signIn('apple', { sub: settled.apple.sub }), 'google')),
      ).toBe(true);
    });

    test("swapping the owner's Apple account for their own starts a new probation", async () => {
      const victim = await app.linkedUser('apple');
      await world.advance('31d');
      const hijacker = await app.signIn('google', { sub: victim.google.sub });
      await app.unlink(hijacker, 'apple');
      await app.link(hijacker, 'apple', { sub: newAppleSub() });
      expect(outcome(await app.unlink(hijacker, 'google'))).toBe('409 link_on_probation');
      await api.event({ type: 'account-disabled', reason: 'hijacking', sub: hijacker.sub });
      expect(await app.providersOf(victim)).toEqual(['google']);
    });

    test("a hijacked Google account that was linked to the hijacker's own user is taken from it", async () => {
      const trap = await app.linkedUser('apple');
      await api.event({ type: 'sessions-revoked', sub: trap.google.sub });
      expect(await app.providersOf(trap)).toEqual(['apple', 'google']);
      await api.event({ type: 'account-disabled', reason: 'hijacking', sub: trap.google.sub });
      await world.advance('2s');
      expect((await app.signIn('google', { sub: trap.google.sub })).user.id).not.toBe(trap.user.id);
    });

    test('events that arrive together are applied in turn', async () => {
      const victims = await Promise.all(Array.from({ length: 5 }, () => app.linkedUser()));
      const replies = await Promise.all(
        victims.flatMap(({ google, apple }) => [
          api.event({ type: 'account-credential-change-required', sub: google.sub }),
          app.notify({ type: 'account-deleted', sub: apple.sub }),
        ]),
      );
      expect(replies.every(succeeds)).toBe(true);
      await world.advance('2s');
      for (const victim of victims) {
        expect(await app.providersOf(victim)).toEqual(['google']);
        expect(outcome(await app.trySignIn('apple', { sub: victim.apple.sub }))).toBe('403 account_disabled');
      }
    });
  });

  describe('the last identity cannot be removed', () => {
    test('by its user or by an administrator', async () => {
      const session = await app.signIn('apple');
      expect(outcome(await app.unlink(session, 'apple'))).toBe('409 last_identity');
      expect(outcome(await api.admin('DELETE', `/users/${session.user.id}/identities/apple`))).toBe(
        '409 last_identity',
      );
      expect(outcome(await app.unlink(session, 'google'))).toBe('404 not_found');
    });

    test('nor the last one that still works', async () => {
      const linked = await app.linkedUser();
      await api.event({ type: 'account-purged', sub: linked.google.sub });
      expect(outcome(await app.unlink(await app.signIn('apple', { sub: linked.apple.sub }), 'apple'))).toBe(
        '409 last_identity',
      );
    });
  });

  describe('the email and the name come from the oldest identity that has them', () => {
    test('a newer identity only fills gaps, until the older one is removed', async () => {
      const google = { email: `${newSub()}@example.org`, name: 'Ada Lovelace', hd: 'example.org' };
      const linked = await app.linkedUser('apple', { email: 'relay@privaterelay.appleid.com' }, google);
      const { user, access_token: token } = linked.google;
      expect(user).toMatchObject({
        email: 'relay@privaterelay.appleid.com',
        email_authoritative: false,
        name: 'Ada Lovelace',
      });
      expect([claimsOf(token).hd, claimsOf(linked.apple.access_token).hd]).toEqual([
        'example.org',
        undefined,
      ]);
      expect(claimsOf((await api.refresh(linked.apple.refresh_token)).body.access_token).hd).toBeUndefined();

      await api.admin('DELETE', `/users/${user.id}/identities/apple`);
      expect((await api.admin('GET', `/users/${user.id}`)).body).toMatchObject({
        email: google.email,
        email_authoritative: true,
      });
      expect(
        await api.sql('SELECT email FROM tokensignin_identities WHERE subject = ?', linked.apple.sub),
      ).toEqual([{ email: null }]);
    });

    test('a newer identity does not rename the user', async () => {
      const sub = newAppleSub();
      const session = await app.signIn('apple', { sub }, { given_name: 'Ada', family_name: 'Byron' });
      expect(succeeds(await app.link(session, 'google', { sub: newSub(), name: 'Ada Lovelace' }))).toBe(true);
      expect((await app.signIn('apple', { sub })).user.name).toBe('Ada Byron');
    });

    test('a user with no Google identity has a null google_sub, and is found by their subject', async () => {
      const { user, sub } = await app.signIn('apple');
      expect((await api.admin('GET', `/users?q=${sub}`)).body.users).toMatchObject([
        { id: user.id, google_sub: null },
      ]);
    });
  });

  test('an invitation does not outlive the link that had its address', async () => {
    const email = `${newSub()}@icloud.com`;
    await api.admin('POST', '/invitations', { email, roles: ['admin'] });
    const linked = await app.linkedUser('google', {}, { email });
    await app.unlink(linked.google, 'apple');
    await world.advance('2s');
    expect((await app.signIn('apple', { sub: linked.apple.sub, email })).user.roles).toEqual([]);
  });
});
