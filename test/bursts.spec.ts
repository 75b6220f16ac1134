import { EventBatchService } from '../src/cross-account-protection/event-batch.service.js';
import { newSub, outcome } from './support/client.js';
import { openWriter } from './support/other-writer.js';
import { ENGINES } from './support/settings.js';
import { useFreshWorlds } from './support/world.js';

const freshWorld = useFreshWorlds();
const HIJACKED = { type: 'account-disabled', reason: 'hijacking' };

const signInMany = (api, count) => Promise.all(Array.from({ length: count }, () => api.signIn()));
const mintAll = (google, events) => Promise.all(events.map((event) => google.mintEvent(event)));

/** Delivers the tokens at once, and notes the size of each group that is tried. */
async function deliverAll(api, tokens) {
  const applier = api.part(EventBatchService);
  const groups = [];
  applier.apply = (tx, group, ...rest) => {
    groups.push(group.length);
    return EventBatchService.prototype.apply.call(applier, tx, group, ...rest);
  };
  const outcomes = await Promise.all(tokens.map(async (token) => outcome(await api.deliver(token))));
  expect(Math.max(...groups)).toBeGreaterThan(1);
  return outcomes;
}

describe.each(ENGINES)('a burst of events on %s', (engine) => {
  test('2,000 at once all get 202, and each is applied and audited once', async () => {
    const { api, google } = await freshWorld(engine);
    const sessions = await signInMany(api, 50);
    const subs = [...sessions.map(({ sub }) => sub), ...Array.from({ length: 1900 }, newSub)];
    const tokens = await mintAll(
      google,
      subs.map((sub) => ({ ...HIJACKED, sub })),
    );
    const repeated = [...tokens.slice(0, 50).flatMap((token) => [token, token]), ...tokens.slice(50)];
    expect(await deliverAll(api, repeated)).toEqual(Array(2000).fill('202'));
    for (const session of sessions) expect(await api.isLive(session)).toBe(false);
    const entries = await api.sql(`SELECT details FROM audit_events WHERE type = 'risc.account-disabled'`);
    const ended = entries.map(({ details }) => JSON.parse(details).ended);
    expect([ended.length, ended.filter((count) => count === 1).length]).toEqual([1950, 50]);
  });

  test('an event that the database refuses fails no other, and is not remembered', async () => {
    const { api, google, env } = await freshWorld(engine);
    const sessions = await signInMany(api, 40);
    const bad = sessions[23];
    const writer = await openWriter(env);
    const [refuse, allow] = {
      sqlite: [
        `CREATE TRIGGER no BEFORE INSERT ON audit_events WHEN NEW.user_id = '${bad.user.id}'
         BEGIN SELECT RAISE(ABORT, 'no'); END`,
        'DROP TRIGGER no',
      ],
      postgres: [
        `ALTER TABLE audit_events ADD CONSTRAINT no CHECK (user_id <> '${bad.user.id}') NOT VALID`,
        'ALTER TABLE audit_events DROP CONSTRAINT no',
      ],
    }[engine];
    await writer.run(refuse);
    const tokens = await mintAll(
      google,
      sessions.map(({ sub }) => ({ ...HIJACKED, sub })),
    );
    const outcomes = await deliverAll(api, tokens);
    await writer.run(allow);
    await writer.close();
    expect(outcomes.map((it) => it.slice(0, 3))).toEqual(sessions.map((it) => (it === bad ? '503' : '202')));
    for (const session of sessions) expect(await api.isLive(session)).toBe(session === bad);
    expect([outcome(await api.deliver(tokens[23])), await api.isLive(bad)]).toEqual(['202', false]);
  });

  test("of one account's events in a group, the latest word stands", async () => {
    const { api, google } = await freshWorld(engine);
    const sessions = await signInMany(api, 20);
    const now = Math.floor(Date.now() / 1000);
    const events = sessions.flatMap(({ sub }, index) => [
      { type: 'account-disabled', sub, claims: { iat: now - 10 } },
      { type: 'account-enabled', sub, claims: { iat: now - (index % 2 ? 5 : 15) } },
    ]);
    await deliverAll(api, await mintAll(google, events));
    for (const [index, session] of sessions.entries()) {
      expect([await api.isLive(session), outcome(await api.trySignIn({ sub: session.sub }))]).toEqual([
        false,
        index % 2 ? '200' : '403 account_disabled',
      ]);
    }
  });
});

test('on postgres, an account that someone has locked holds up no other event', async () => {
  const { api, google, env } = await freshWorld('postgres');
  const [locked, ...others] = await signInMany(api, 20);
  const tokens = await mintAll(
    google,
    [locked, ...others].map(({ sub }) => ({ ...HIJACKED, sub })),
  );
  const writer = await openWriter(env);
  await writer.run(`BEGIN; SELECT 1 FROM tokensignin_identities WHERE subject = '${locked.sub}' FOR UPDATE`);
  const [waiting, ...replies] = tokens.map((token) => api.deliver(token));
  expect((await Promise.all(replies)).map(outcome)).toEqual(Array(19).fill('202'));
  await writer.close();
  expect([outcome(await waiting), await api.isLive(locked)]).toEqual(['202', false]);
});

test('on postgres, two replicas that get the same burst in opposite orders apply it once', async () => {
  const world = await freshWorld('postgres');
  const other = await world.addReplica();
  const tokens = await mintAll(
    world.google,
    Array.from({ length: 300 }, () => ({ ...HIJACKED, sub: newSub() })),
  );
  const outcomes = await Promise.all([deliverAll(world.api, tokens), deliverAll(other, tokens.toReversed())]);
  expect(outcomes.flat()).toEqual(Array(600).fill('202'));
  expect(await other.sql(`SELECT 1 FROM audit_events WHERE type = 'risc.account-disabled'`)).toHaveLength(
    300,
  );
});
