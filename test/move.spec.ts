import { join } from 'node:path';
import { TABLES } from '../src/platform/database/schema.js';
import { appleSettings, newAppleSub } from './support/apple.js';
import { eventually, outcome } from './support/client.js';
import { dumpDatabase } from './support/dump.js';
import { openWriter } from './support/other-writer.js';
import { createDatabase, query } from './support/postgres.js';
import { launchCommand, runCommand } from './support/processes.js';
import { ENGINES } from './support/settings.js';
import { useFreshWorlds } from './support/world.js';

const freshWorld = useFreshWorlds();
const tablesIn = (url) =>
  query(url, `SELECT tablename FROM pg_tables WHERE schemaname !~ '^(pg_|information)'`);
const refused = (reason) => ({ code: 1, stderr: expect.stringMatching(reason) });

describe.each(ENGINES)('move, from %s', (engine) => {
  test('copies every row, and the service goes on where it stopped', async () => {
    const { api, google } = await freshWorld(engine, engine === 'sqlite' ? { AUTH_SECRET: undefined } : {});
    const live = await api.signIn({ name: 'Zoë "😀" \\u0000 \\' });
    const [revoked, cookie] = [await api.signIn(), await api.signInBrowser()];
    await api.event({ type: 'sessions-revoked', sub: revoked.sub });
    const users = Array.from({ length: 2100 }, (_, index) => `${index}1`);
    await runCommand(['users', 'import', '-'], api.env, { input: `sub\n${users.join('\n')}` });
    const apple = newAppleSub();
    await runCommand(['users', 'import', '-'], api.env, { input: `sub,apple_sub\n${live.sub},${apple}` });
    const { cursor } = (await api.feed()).body;
    const rowsOf = async () => {
      const dump = JSON.parse(await dumpDatabase(api));
      expect(
        Object.keys(dump)
          .filter((name) => !/^sqlite_|migrations/.test(name))
          .sort(),
      ).toEqual(Object.keys(TABLES).sort());
      return Object.keys(TABLES).map((table) => dump[table].map((row) => JSON.stringify(row)).sort());
    };
    const before = await rowsOf();
    const target = await createDatabase();
    const move = () => runCommand(['move', '--to', target], api.env);

    expect(await move()).toMatchObject(refused(/Stop it first/));
    await api.stop();
    const { code, stdout } = await move();
    expect([code, stdout]).toEqual([0, expect.stringContaining('2,104 accounts, 2 sessions')]);
    const secretFile = /AUTH_SECRET_FILE=(.*?),/.exec(stdout)?.[1];
    expect(secretFile).toBe(engine === 'sqlite' ? join(api.env.DATA_DIR, 'auth-secret') : undefined);
    expect(await move()).toMatchObject(refused(/already has/));

    await api.start({
      ...api.env,
      ...appleSettings(google),
      DATABASE_URL: target,
      AUTH_SECRET_FILE: secretFile,
    });
    expect(await rowsOf()).toEqual(before);
    expect([await api.isLive(live), await api.isLive(revoked)]).toEqual([true, false]);
    expect(outcome(await api.get('/v1/verify', { cookie }))).toBe('200');
    expect(outcome(await api.feed({ after: cursor }))).toBe('200');
    await api.deliver(await google.mintEvent({ type: 'sessions-revoked', sub: live.sub }));
    expect((await api.admin('GET', '/audit?limit=1')).body.events).toMatchObject([{ user_id: live.user.id }]);
    expect((await api.admin('GET', `/users/${live.user.id}`)).body.identities[1].subject).toBe(apple);
  });

  /** A move that has copied the users and the sessions, and waits until the returned writer closes. */
  async function halfMoved() {
    const { api } = await freshWorld(engine);
    await api.signIn();
    await api.stop();
    const target = await createDatabase();
    await query(
      target,
      `CREATE FUNCTION pause() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN
         IF EXISTS (SELECT FROM pg_event_trigger_ddl_commands() WHERE object_identity = 'public.signing_keys') THEN
           CREATE TRIGGER pause BEFORE INSERT ON signing_keys EXECUTE FUNCTION wait(); END IF; END $$;
       CREATE FUNCTION wait() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0 AS $$ BEGIN
         PERFORM pg_advisory_xact_lock(1); RETURN NULL; END $$;
       CREATE EVENT TRIGGER pause ON ddl_command_end WHEN TAG IN ('CREATE TABLE') EXECUTE FUNCTION pause()`,
    );
    const gate = await openWriter({ DATABASE_URL: target });
    await gate.run('SELECT pg_advisory_lock(1)');
    const run = launchCommand(['move', '--to', target], api.env);
    const waiting = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'`;
    await eventually(async () => expect(await query(target, waiting)).toHaveLength(1));
    return { env: api.env, target, gate, run };
  }

  test('notices a change to what it has already copied, and leaves nothing', async () => {
    const { env, target, gate, run } = await halfMoved();
    const writer = await openWriter(env);
    await writer.run('UPDATE sessions SET generation = generation + 1');
    await writer.close();
    await gate.close();
    expect([await run.exited, run.stderr]).toEqual([
      1,
      expect.stringContaining('changed during the move, in sessions'),
    ]);
    expect(await tablesIn(target)).toEqual([]);
  });

  test('leaves nothing when it is killed, and can be run again', async () => {
    const { env, target, gate, run } = await halfMoved();
    run.child.kill('SIGKILL');
    await run.exited;
    await gate.close();
    expect(await tablesIn(target)).toEqual([]);
    expect((await runCommand(['move', '--to', target, '--json'], env)).json().rows).toMatchObject({
      sessions: 1,
      accounts: 1,
      directory_entries: 0,
      user_claims: 0,
    });
  });
});

test('move finds a copy that the target has altered', async () => {
  const { api } = await freshWorld('sqlite');
  await api.signIn();
  await api.stop();
  const target = await createDatabase();
  await query(
    target,
    `CREATE FUNCTION spoil() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN
       IF EXISTS (SELECT FROM pg_event_trigger_ddl_commands() WHERE object_identity = 'public.sessions') THEN
         CREATE RULE lose AS ON INSERT TO sessions DO INSTEAD NOTHING; END IF; END $$;
     CREATE EVENT TRIGGER spoil ON ddl_command_end WHEN TAG IN ('CREATE TABLE') EXECUTE FUNCTION spoil()`,
  );
  expect(await runCommand(['move', '--to', target], api.env)).toMatchObject(
    refused(/copy of sessions differs/),
  );
  expect(await tablesIn(target)).toEqual([]);
});

test('move goes into a schema of the same database, and names each remedy on the way', async () => {
  const { api } = await freshWorld('postgres');
  const session = await api.signIn();
  await api.stop();
  const [url, taken] = [api.env.DATABASE_URL, await createDatabase()];
  const move = (to, env) => runCommand(['move', '--to', to], { ...api.env, ...env });
  await query(taken, 'CREATE TABLE sessions (id int)');
  expect(await move(url)).toMatchObject(refused(/already has/));
  expect(await move(taken)).toMatchObject(refused(/\?schema=/));
  expect(await move('./data')).toMatchObject(refused(/postgres:\/\//));
  expect(await move(taken, { AUTH_SECRET: 'x'.repeat(32) })).toMatchObject(refused(/does not open/));
  expect((await move(`${url}?schema=sso`)).code).toBe(0);
  await query(url, 'DELETE FROM public.sessions');
  await api.start({ ...api.env, DATABASE_URL: `${url}?schema=sso` });
  expect(await api.isLive(session)).toBe(true);
});
