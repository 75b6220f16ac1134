import { AuditService } from '../src/events/audit/audit.service.js';
import { SweeperService } from '../src/server/maintenance/sweeper.service.js';
import { outcome } from './support/client.js';
import { clock } from './support/clock.js';
import { dumpDatabase } from './support/dump.js';
import { ENGINES } from './support/settings.js';
import { useWorld } from './support/world.js';

const nested = (levels) => (levels === 0 ? 1 : { a: nested(levels - 1) });
clock.freeze();

describe.each(ENGINES)("a user's own account on %s", (engine) => {
  const world = useWorld(engine);
  const patch = ({ access_token: token }, json) => world.api.send('PATCH', '/v1/me', { token, json });
  const remove = ({ access_token: token }) => world.api.send('DELETE', '/v1/me', { token });

  test('the profile takes merge patches, and survives a sign-in', async () => {
    const session = await world.api.signIn();
    await patch(session, {
      profile: { plan: 'free', tags: [1, null], address: { city: 'A', zip: '1' }, gone: true },
    });
    const { body } = await patch(session, {
      profile: { tags: [2], address: { zip: null, n: { x: null } }, gone: null },
    });
    const profile = { plan: 'free', tags: [2], address: { city: 'A', n: {} } };
    expect(body).toEqual({ ...session.user, profile });
    expect((await world.api.signIn({ sub: session.sub, name: 'New' })).user.profile).toEqual(profile);
    expect((await patch(session, { profile: null })).body.profile).toEqual({});
  });

  test('the profile keeps any key and any text', async () => {
    const session = await world.api.signIn();
    const profile = { constructor: { prototype: 1 }, toString: '\0\ud800😀', '': "'; --" };
    await patch(session, { profile });
    expect(JSON.stringify((await world.api.me(session.access_token)).body.profile)).toBe(
      JSON.stringify(profile),
    );
  });

  test('parallel patches all count', async () => {
    const session = await world.api.signIn();
    await Promise.all(
      Array.from({ length: 10 }, (_, index) => patch(session, { profile: { [index]: true } })),
    );
    expect(Object.keys((await world.api.me(session.access_token)).body.profile)).toHaveLength(10);
  });

  test('the profile is bounded, nothing else is writable, and a refusal changes nothing', async () => {
    const session = await world.api.signIn();
    expect(outcome(await patch(session, { profile: nested(8) }))).toBe('200');
    const { body: full } = await patch(session, { profile: { a: 'é'.repeat(4092) } });
    const bodies = [
      { profile: { b: 1 } },
      { profile: nested(9) },
      { profile: [] },
      { profile: 'text' },
      { profile: { a: null }, roles: ['admin'] },
      { email: 'other@example.com' },
    ].map((body) => JSON.stringify(body));
    for (const body of [...bodies, '{"profile":{"a":1e999}}', '{"profile":{"a":{"__proto__":{"x":1}}}}']) {
      const headers = { 'content-type': 'application/merge-patch+json' };
      const reply = await world.api.send('PATCH', '/v1/me', { token: session.access_token, body, headers });
      expect(outcome(reply)).toBe('400 invalid_request');
    }
    expect((await world.api.me(session.access_token)).body).toEqual(full);
  });

  test('deletion ends the sessions and leaves nothing personal but the bare sub, until the sweep', async () => {
    const claims = { sub: '7654321', email: 'erase@example.com', name: 'Erase Me', picture: 'erase.png' };
    const headers = { 'user-agent': 'EraseAgent', 'x-forwarded-for': '203.0.113.99' };
    const session = (
      await world.api.post('/v1/auth/google', { json: { idToken: await world.api.mint(claims) }, headers })
    ).body;
    const other = await world.api.signIn(claims);
    await patch(session, { profile: { note: 'erase this' } });
    const personal = /erase|203\.0\.113\.99/i;
    expect(await dumpDatabase(world.api)).toMatch(personal);

    expect((await world.api.send('DELETE', '/v1/me', { token: session.access_token, headers })).status).toBe(
      204,
    );
    expect(await dumpDatabase(world.api)).not.toMatch(personal);
    expect([await world.api.isLive(session), await world.api.isLive(other)]).toEqual([false, false]);
    await world.advance('91d');
    await world.api.part(SweeperService).sweep();
    expect(await dumpDatabase(world.api)).not.toContain('"7654321"');
    const again = await world.api.signIn({ sub: claims.sub });
    expect([again.is_new_user, again.user.id === session.user.id]).toEqual([true, false]);
  });

  test("a long history is erased whole, in steps, and nobody else's", async () => {
    const [session, other] = [await world.api.signIn(), await world.api.signIn()];
    await world.api.sql(
      `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 9000)
       INSERT INTO audit_events (occurred_at, type, actor, user_id, ip, details)
       SELECT 0, 'x', 'user', CASE WHEN i % 2 = 0 THEN ? ELSE ? END, '192.0.2.1', '{}' FROM n`,
      session.user.id,
      other.user.id,
    );
    const withAddress = async ({ user }) =>
      (await world.api.sql('SELECT count(ip) AS n FROM audit_events WHERE user_id = ?', user.id))[0].n;
    await world.api.part(AuditService).eraseOlder(session.user.id);
    expect(await withAddress(session)).toBe(1501);
    await remove(session);
    expect([await withAddress(session), await withAddress(other)]).toEqual([0, 4501]);
  });

  test('a cut-off outlives the user, and nothing else does', async () => {
    const { sub } = await world.api.signIn();
    const stolen = await world.api.mint({ sub });
    await world.api.event({ type: 'sessions-revoked', sub });
    await world.advance('1s');
    const session = await world.api.signIn({ sub, email: 'outlive@example.com', picture: 'outlive.png' });
    await patch(session, { profile: { note: 'outlive' } });
    await world.api.admin('PATCH', `/users/${session.user.id}`, { roles: ['outlive'] });
    await remove(session);
    await world.advance('1s');
    expect(await dumpDatabase(world.api)).not.toContain('outlive');
    expect(outcome(await world.api.present(stolen))).toBe('401 id_token_revoked');
    expect(await world.api.signIn({ sub })).toMatchObject({
      is_new_user: true,
      user: { roles: [], profile: {} },
    });
  });

  test("Google's block outlives the user", async () => {
    const { sub, user } = await world.api.signIn();
    await world.api.event({ type: 'account-disabled', sub });
    await world.api.admin('DELETE', `/users/${user.id}`);
    await world.advance('1s');
    expect(outcome(await world.api.trySignIn({ sub }))).toBe('403 account_disabled');
  });
});
