import { outcome } from './support/client.js';
import { runCommand } from './support/processes.js';
import { ENGINES } from './support/settings.js';
import { useFreshWorlds } from './support/world.js';

const freshWorld = useFreshWorlds();

test.each(ENGINES)('invitations are saved as CSV, all withdrawn, and made again, on %s', async (engine) => {
  const { api, env } = await freshWorld(engine, { SIGN_UP: 'invited' });
  const users = (args, input) => runCommand(['users', ...args], env, { input });
  const open = async () =>
    (await api.admin('GET', '/invitations?limit=1000')).body.invitations
      .map((it) => ({ ...it, id: null, created_at: null }))
      .sort((a, b) => a.email.localeCompare(b.email));
  for (const invite of [
    { email: 'ada@gmail.com', roles: ['None'], expires_at: null },
    { email: '=1@example.com', roles: ['a', '-b'], claims: { note: 'x;=1,"é"\n' }, any_verified: true },
    ...Array.from({ length: 100 }, (_, index) => ({ email: `person${index}@gmail.com` })),
  ])
    expect((await api.admin('POST', '/invitations', invite)).status).toBe(201);
  const before = await open();

  const { stdout: csv } = await users(['invitations', '--csv']);
  expect(csv).not.toMatch(/[\n,;]"?=/);
  expect(await users(['uninvite', '--all'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--yes'),
  });
  expect((await users(['uninvite', '--all', '--yes', '--json'])).json().invitations).toHaveLength(102);
  expect(outcome(await api.trySignIn({ email: 'ada@gmail.com' }))).toBe('403 not_invited');

  expect(await users(['invite', '--file', '-'], csv)).toMatchObject({ code: 0, stderr: '' });
  expect(await open()).toEqual(before);
});
