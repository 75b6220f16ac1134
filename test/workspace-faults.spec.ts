import { CUSTOMER_ID } from '../src/emulator/directory.js';
import { DirectoryHealthService } from '../src/workspace/directory-health.service.js';
import { DirectorySyncService } from '../src/workspace/directory-sync.service.js';
import { eventually, newSub, outcome, serviceAuth } from './support/client.js';
import { clock } from './support/clock.js';
import { runCommand } from './support/processes.js';
import { ENGINES } from './support/settings.js';
import { skipPauses, startFollowing, syncNow } from './support/workspace.js';
import { useFreshWorlds } from './support/world.js';

const freshWorld = useFreshWorlds();
const hd = 'example.org';
const [ENG, TEAM] = [`eng@${hd}`, `team@${hd}`];
const CLOUD_PLATFORM = 'https://www.googleapis.com/auth/cloud-platform';

async function follow(engine, more) {
  const world = await freshWorld(engine, {}, { started: false });
  const { directory } = world.google;
  directory.setGroup(ENG, []);
  const { api } = await startFollowing(world, { WORKSPACE_GROUP_ROLES: `${ENG}=engineer`, ...more });
  return {
    world,
    api,
    directory,
    /** Signs in a user of the organisation. Its groups are at example.org, and example.net is its second domain. */
    staff: (domain, sub = newSub()) => api.signIn({ sub, hd, email: `${sub}@${domain}` }),
    /** Adds people who never sign in. */
    add: (count, prefix = '1') =>
      Array.from({ length: count }, (_, at) => {
        const sub = prefix + String(at).padStart(20, '0');
        directory.setUser(sub, 'active');
        return sub;
      }),
    rolesOf: async ({ user }) => (await api.admin('GET', `/users/${user.id}`)).body.group_roles,
    health: () => api.part(DirectoryHealthService).ofSync(),
    metric: async (name) => {
      const { text } = await api.get('/metrics', { headers: serviceAuth });
      return Number(RegExp(`^tokensignin_workspace_${name} (.*)`, 'm').exec(text)?.[1]);
    },
  };
}

async function doctorSays(name, env) {
  const { checks } = (await runCommand(['doctor', '--json'], env)).json();
  const { result, detail } = checks.find(({ check }) => check === name);
  return `${result}: ${detail}`;
}

describe.each(ENGINES)("Google's gaps and failures, on %s", (engine) => {
  test('the last member of a group loses its role, also from another domain', async () => {
    const { api, directory, staff, rolesOf, health } = await follow(engine);
    const leaver = await staff('example.net');
    directory.setGroup(ENG, [leaver.sub]);
    await syncNow(api);
    expect(await rolesOf(leaver)).toEqual(['engineer']);
    directory.setGroup(ENG, []);
    await syncNow(api);
    expect([await rolesOf(leaver), await api.isLive(leaver)]).toEqual([[], false]);
    expect((await health()).result).toBe('pass');
  });

  test.each([
    ['a member', (sub) => [sub]],
    ['one of all users', () => [CUSTOMER_ID]],
  ])('%s whom the directory no longer lists at all loses the role', async (_, members) => {
    const { api, directory, staff, add, rolesOf } = await follow(engine);
    const purged = await staff('example.org');
    directory.setGroup(ENG, members(purged.sub));
    await syncNow(api);
    expect(await rolesOf(purged)).toEqual(['engineer']);
    directory.users.delete(purged.sub);
    directory.setGroup(ENG, members(add(1)[0]));
    await syncNow(api);
    expect([await rolesOf(purged), await api.isLive(purged)]).toEqual([[], false]);
  });

  test('a nested member from another domain gets and keeps the role, although lists leave them out', async () => {
    const { api, directory, staff, add, rolesOf } = await follow(engine);
    const nested = await staff('example.net');
    directory.setGroup(TEAM, [...add(4), nested.sub, ENG]);
    directory.setGroup(ENG, [TEAM]);
    directory.fault = 'short-derived';
    await syncNow(api);
    expect(await rolesOf(nested)).toEqual(['engineer']);
    // This halves the nested group's own list. The user is among the first in the list of users.
    directory.fault = 'partial';
    await syncNow(api);
    expect([await rolesOf(nested), await api.isLive(nested)]).toEqual([['engineer'], true]);
  });

  test('a removal that Google cannot confirm is reported everywhere, until it can', async () => {
    const { api, directory, staff, rolesOf, health, metric } = await follow(engine);
    const [leaver, stays] = [await staff('example.net'), await staff('example.net')];
    directory.setGroup('all@partner.example', [stays.sub], true);
    directory.setGroup(ENG, [leaver.sub, 'all@partner.example']);
    await syncNow(api);
    directory.setGroup(ENG, ['all@partner.example']);
    await syncNow(api);

    expect([await rolesOf(leaver), await rolesOf(stays)]).toEqual([['engineer'], ['engineer']]);
    const report = RegExp(`^fail: [^]*1 person[^]*${leaver.user.id}: ${ENG} contains all@partner.example`);
    expect(await doctorSays('directory sync', api.env)).toMatch(report);
    expect(await runCommand(['workspace', 'status'], api.env)).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(report),
    });
    expect(await metric('unconfirmed_removals')).toBe(1);

    directory.setGroup(ENG, [stays.sub]);
    await syncNow(api);
    expect([await rolesOf(leaver), (await health()).result]).toEqual([[], 'pass']);
    expect(await metric('unconfirmed_removals')).toBe(0);
  });

  test('everyone who is missing from a list is checked in the end, whichever replica runs the pass', async () => {
    const { world, api, directory, staff, add, rolesOf, health, metric } = await follow(engine);
    const members = add(450);
    const leaver = await staff(hd, '9'.repeat(21));
    directory.setGroup(ENG, [...members, leaver.sub]);
    await syncNow(api);
    directory.setGroup(ENG, members);
    directory.fault = 'empty-groups';

    await syncNow(api);
    const first = [await health(), await metric('unconfirmed_removals')];
    await syncNow(await world.addReplica());
    const { changes } = await syncNow(await world.addReplica());
    expect([await rolesOf(leaver), changes.length]).toEqual([[], 1]);
    expect(first).toEqual([{ result: 'warn', detail: expect.stringMatching(/limit.* 251 people/) }, 251]);
  });

  test('a sync neither lifts a ban nor brings back a deleted user', async () => {
    const { world, api, directory, staff } = await follow(engine);
    const [banned, deleted] = [await staff(hd), await staff(hd)];
    await api.admin('PATCH', `/users/${banned.user.id}`, { disabled: true });
    await api.admin('DELETE', `/users/${deleted.user.id}`);
    directory.setGroup(ENG, [banned.sub, deleted.sub]);
    for (const state of ['suspended', 'active']) {
      for (const { sub } of [banned, deleted]) directory.setUser(sub, state);
      await syncNow(api);
    }
    await world.advance('2s');
    expect(outcome(await api.trySignIn({ sub: banned.sub, hd }))).toBe('403 account_disabled');
    expect((await api.admin('GET', '/users')).body.users.map(({ id }) => id)).toEqual([banned.user.id]);
  });
});

describe('retries', () => {
  test('with every eighth call failing, one pass reaches a suspended user on the last page', async () => {
    const { api, directory, staff, add } = await follow('sqlite');
    add(32);
    const last = await staff(hd);
    directory.setUser(last.sub, 'suspended');
    // One user on each page makes enough calls for all four kinds of failure.
    Object.assign(directory, { fault: 'flaky', pageSize: 1, calls: 0 });
    const { code, stderr } = await runCommand(['workspace', 'sync'], api.env);
    expect([code, stderr]).toEqual([0, '']);
    await api.sync();
    // 36 lists and pages, and one retry for each of the 5 failures.
    expect([await api.isLive(last), directory.calls]).toEqual([false, 41]);
  });

  /** Uses up the quota from the second page of users on. */
  function exhaustQuotaMidway(directory) {
    const userIds = directory.userIds.bind(directory);
    directory.pageSize = 1;
    directory.userIds = (deleted) => {
      if (!deleted) Object.assign(directory, { fault: 'quota', userIds });
      return userIds(deleted);
    };
  }

  test('in the middle of a list, the pauses grow and outlast a minute without quota', async () => {
    const { api, directory, add } = await follow('sqlite');
    add(2);
    exhaustQuotaMidway(directory);
    const pauses = skipPauses(api);
    const { problems } = await api.part(DirectorySyncService).sync('now', false);
    expect(problems).toEqual([expect.stringContaining('quota')]);
    expect(pauses).toEqual(pauses.toSorted((a, b) => a - b));
    expect(pauses.reduce((sum, pause) => sum + pause, 0)).toBeGreaterThan(60_000);
  });

  test('a replica that stops does not wait for them, and records no failure', async () => {
    const { api, directory, add } = await follow('sqlite');
    add(2);
    exhaustQuotaMidway(directory);
    await api.sql(`UPDATE jobs SET free_at = 0 WHERE name = 'workspace'`);
    await eventually(() => expect(directory.fault).toBe('quota'));
    await api.stop();
    const status = await runCommand(['workspace', 'status', '--json'], api.env);
    expect(status.json()).toMatchObject({ result: 'pass', problems: [] });
  });

  test('a call to the event stream API is retried too', async () => {
    const { world, api } = await follow('sqlite');
    const { project } = world.google.google;
    const accessOf = project.accessOf.bind(project);
    project.accessOf = () => {
      project.accessOf = accessOf;
      throw new Error('The API fails once.');
    };
    const { code } = await runCommand(
      ['risc', 'register', '--url', 'https://app.example.com/events'],
      api.env,
    );
    expect([code, project.accessOf]).toEqual([0, accessOf]);
  });

  test('a failure to get an access token is retried too', async () => {
    const { world, api, directory } = await follow('sqlite', { WORKSPACE_ADMIN_SUBJECT: `workspace@${hd}` });
    const { project } = world.google.google;
    const grant = project.grant.bind(project);
    project.grant = () => {
      project.grant = grant;
      throw new Error('The token endpoint fails once.');
    };
    const before = directory.calls;
    expect((await runCommand(['workspace', 'sync'], api.env)).code).toBe(0);
    expect([project.grant, directory.calls - before]).toEqual([grant, 3]);
  });
});

test('a user whose state Google leaves out is reported', async () => {
  const { api, health } = await follow('sqlite');
  api.part(DirectorySyncService).api.users = async function* () {
    yield [{ sub: newSub(), email: undefined, state: 'unknown' }];
  };
  await syncNow(api);
  expect(await health()).toEqual({ result: 'warn', detail: expect.stringContaining('does not say whether') });
});

test('a group that contains all users costs one call', async () => {
  const { api, directory, add } = await follow('sqlite');
  add(450);
  directory.setGroup(ENG, [CUSTOMER_ID]);
  expect(directory.members(ENG, true)).toHaveLength(452);
  const before = directory.calls;
  expect([(await syncNow(api)).changes.length, directory.calls - before]).toEqual([451, 3]);
});

test("a VM's missing access scopes are named", async () => {
  const { world, api } = await follow('sqlite');
  const env = { ...api.env, GOOGLE_APPLICATION_CREDENTIALS: undefined };
  const setScopes = (...scopes) =>
    fetch(`${world.google.url}/emulator/machine-scopes`, {
      method: 'POST',
      body: JSON.stringify({ scopes }),
    });
  const failure = async (args, more) => (await runCommand(args, { ...env, ...more })).stderr;

  await setScopes(CLOUD_PLATFORM);
  const advice = await doctorSays('directory', env);
  expect(advice).toMatch(/^fail: .*VM's access scopes/);
  expect(await failure(['risc', 'status'])).toMatch(/auth\/risc\.verify.*VM's access scopes/);
  await setScopes(...advice.match(/https:\S+readonly/g));
  expect(await runCommand(['workspace', 'sync'], env)).toMatchObject({ code: 0 });
  expect(await failure(['workspace', 'sync'], { WORKSPACE_ADMIN_SUBJECT: `workspace@${hd}` })).toMatch(
    /auth\/cloud-platform.*VM's access scopes/,
  );
});

// This moves the clock, so it comes after the tests that run commands.
test('health counts from the end of a pass, and allows for its length', async () => {
  const { world, api, directory, health, metric } = await follow('sqlite', {
    WORKSPACE_SYNC_INTERVAL: '10s',
  });
  const userIds = directory.userIds.bind(directory);
  directory.userIds = (deleted) => {
    if (!deleted) clock.advance(170_000);
    return userIds(deleted);
  };
  // The next pass starts at once, and stays in progress.
  const members = directory.members.bind(directory);
  directory.members = (...args) => ((directory.fault = 'hang'), members(...args));
  const calls = directory.calls;
  await world.advance('10s');
  await eventually(() => expect(directory.calls).toBe(calls + 4));

  await world.advance('170s');
  expect((await health()).result).toBe('pass');
  await eventually(async () => expect(await metric('sync_duration_seconds')).toBeGreaterThanOrEqual(170));
  expect(Date.now() / 1000 - (await metric('last_sync_timestamp_seconds'))).toBeLessThan(300);
  await world.advance('15m');
  expect((await health()).result).toBe('fail');
  await api.stop();
});
