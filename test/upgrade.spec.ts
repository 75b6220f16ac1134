import { readdirSync } from 'node:fs';
import { MIGRATIONS } from '../src/platform/database/schema.js';
import { claimsOf, eventually, outcome } from './support/client.js';
import { useFixtures } from './support/fixtures.js';
import { openWriter } from './support/other-writer.js';
import { createDatabase, query } from './support/postgres.js';
import { runCommand } from './support/processes.js';
import { ENGINES } from './support/settings.js';

const formats = readdirSync('test/fixtures').filter((name) => name.startsWith('format-'));
const prepare = useFixtures();

const open = async (format, engine) => (await prepare(format, engine)).start();

test('there is a fixture for each migration', () => {
  expect(formats).toHaveLength(MIGRATIONS.length);
});

async function openMoved(format) {
  const world = await open(format, 'sqlite');
  const DATABASE_URL = await createDatabase();
  await world.api.stop();
  expect((await runCommand(['move', '--to', DATABASE_URL], world.api.env)).code).toBe(0);
  await world.api.start({ ...world.api.env, DATABASE_URL });
  return world;
}

test.each(formats.flatMap((format) => [...ENGINES, 'sqlite, moved'].map((engine) => [format, engine])))(
  '%s opens whole on %s',
  async (format, engine) => {
    const { api, saved } = await (ENGINES.includes(engine) ? open(format, engine) : openMoved(format));
    const aud = saved.settings.GOOGLE_CLIENT_IDS;
    const signIn = async (claims) => outcome(await api.trySignIn({ aud, ...claims }));

    for (const [path, body] of Object.entries(saved.replies)) {
      expect((await api.get(path, { token: saved.settings.ADMIN_TOKEN })).body).toMatchObject(body);
    }
    expect([await api.isLive(saved.live), await api.isLive(saved.revoked)]).toEqual([true, false]);
    expect(outcome(await api.get('/v1/verify', { cookie: saved.cookie }))).toBe('200');
    expect((await api.feed()).body.revoked).toContainEqual(
      expect.objectContaining({ sid: claimsOf(saved.revoked.access_token).sid }),
    );

    expect(await signIn({ nonce: saved.nonce })).toBe('401 invalid_nonce');
    expect(await signIn({ sub: 'hijacked', iat: claimsOf(saved.revoked.access_token).iat })).toBe(
      '401 id_token_revoked',
    );
    expect([await signIn({ sub: 'blocked-unseen' }), await signIn({ sub: 'disabled' })]).toEqual(
      Array(2).fill('403 account_disabled'),
    );
    expect(
      outcome(
        await api.event({ type: 'account-purged', sub: 'active', claims: { aud, jti: 'seen-before' } }),
      ),
    ).toBe('202');
    expect((await api.signIn({ aud, sub: 'active' })).user.id).toBe(saved.spent.user.id);

    if (saved.recovered) {
      expect(await api.isLive(saved.recovered.current)).toBe(true);
      expect(outcome(await api.refresh(saved.recovered.parent.refresh_token))).toBe('200');
    }

    if (saved.linked) {
      expect(await signIn({ sub: 'banned' })).toBe('403 account_disabled');
      expect(await api.isLive(saved.linked)).toBe(true);
      await api.event({ type: 'account-credential-change-required', sub: 'linker', claims: { aud } });
      expect(await api.isLive(saved.linked)).toBe(false);
    }

    const next = (await api.refresh(saved.live.refresh_token)).body;
    expect(claimsOf(next.access_token).roles).toEqual(['admin']);
    expect(outcome(await api.refresh(saved.spent.refresh_token))).toBe('400 invalid_grant');
    expect(await api.isLive(next)).toBe(false);
  },
);

test.each(ENGINES)('a reply that was lost under format 1 is recovered on %s', async (engine) => {
  const { api, saved } = await open('format-1', engine);
  expect(await api.isLive((await api.refresh(saved.spent.refresh_token)).body)).toBe(true);
});

test('a migration that has to wait for a table holds up nobody meanwhile', async () => {
  const { env } = await prepare('format-1', 'postgres');
  const dump = await openWriter(env);
  await dump.run('BEGIN; LOCK sessions IN ACCESS SHARE MODE');
  const starting = runCommand(['users', 'import', '-'], env, { input: 'sub\n123\n' });
  const waiting = `SELECT 1 FROM pg_locks WHERE relation = 'sessions'::regclass AND NOT granted`;
  await eventually(async () => expect(await query(env.DATABASE_URL, waiting)).toHaveLength(1));
  await query(env.DATABASE_URL, 'SET statement_timeout = 10000; UPDATE sessions SET ip = NULL');
  await dump.close();
  expect((await starting).code).toBe(0);
});
