import { outcome, newSub } from './support/client.js';
import { runCommand } from './support/processes.js';
import { read } from './support/read-import.js';
import { ENGINES } from './support/settings.js';
import { useWorld } from './support/world.js';

const [SUB, OTHER] = ['104729104729104729104', '117117117117117117117'];
const lines = (...all) =>
  `${all.map((it) => (typeof it === 'string' ? it : JSON.stringify(it))).join('\n')}\n`;
const remark = (line, pattern) => ({ line, message: expect.stringMatching(pattern) });

describe.each(ENGINES)('on %s', (engine) => {
  const world = useWorld(engine);
  const importing = (input) => runCommand(['users', 'import', '-', '--json'], world.api.env, { input });

  test("users of Auth0's Workspace connection are imported with their blocks, unless it names them by email", async () => {
    const [free, blocked] = [newSub(), newSub()];
    const run = await importing(
      lines(
        { user_id: `google-apps|${free}` },
        { user_id: `google-apps|${blocked}`, blocked: true },
        { user_id: 'google-apps|noor@example.com', blocked: true },
      ),
    );
    expect(run.code).toBe(1);
    expect(run.json()).toMatchObject({
      created: 2,
      skipped: 0,
      errors: [remark(3, /by email.*Directory API/)],
    });
    expect((await world.api.signIn({ sub: free })).user.id).toBe(`google-apps|${free}`);
    expect(outcome(await world.api.trySignIn({ sub: blocked }))).toBe('403 account_disabled');
  });

  test("a block under another product's form of a Google ID keeps its user out", async () => {
    const subs = [newSub(), newSub(), newSub()];
    const written = [`google-apps|${subs[0]}`, `'google-oauth2|${subs[1]}`, `Google_${subs[2]}`];
    const run = await importing(lines('sub,disabled', ...written.map((sub) => `${sub},true`)));
    expect(run.json()).toMatchObject({ created: 3, warned: 0 });
    for (const sub of subs) expect(outcome(await world.api.trySignIn({ sub }))).toBe('403 account_disabled');
  });
});

test.each([
  'auth0|64f0aa01',
  'github|77',
  'kT3vT9aLm2PzR7cKd1WfYh5BnE00',
  '3f2b8c1e-7a41-4c0d-9b55-0e6f1d2a3b4c',
  'user_2aBc',
  'noor7@example.com',
  'google-apps|noor7@example.com',
  '5831299',
])("another product's ID, %s, is refused by line", async (sub) => {
  const files = [lines('sub,disabled', `${sub},true`), lines('', { sub, disabled: true })];
  if (/\D/.test(sub)) files.push(lines('sub', `'${sub}`));
  for (const file of files)
    expect((await read(file)).report).toMatchObject({ created: 0, errors: [remark(2, /^google_sub/)] });
});

test.each([
  lines('sub', '5831299'),
  lines('sub', "'5831299"),
  lines('sub,google_sub_exact,disabled', 'user_2aBc,true,true'),
  lines('userId,provider,providerAccountId', 'u1,google,5831299'),
])('an unusual sub that is accepted gets a warning (%#)', async (file) => {
  expect((await read(file)).report).toMatchObject({ created: 1, warnings: [remark(2, /not 21 digits/)] });
});

test.each(['abc1', '42', 'auth0|7', `google-apps|${SUB}`])(
  'the sub %s in an export of an earlier release is kept as it is',
  async (sub) => {
    const user = { id: 'u1', google_sub: sub, hosted_domain: null, flags: [], disabled: true };
    const line = { ...user, blocked_by_google: false, blocked_as_of: null, cutoff: null, has_user: true };
    for (const file of [lines('', line), lines(Object.keys(line).join(), `u1,'${sub},,,true,false,,,true`)]) {
      const { report, accounts } = await read(file);
      expect(accounts).toMatchObject([{ google_sub: sub, disabled: 1 }]);
      expect(report.warnings).toEqual([remark(2, /not 21 digits/)]);
    }
  },
);

test.each([
  [{ user_id: `google-oauth2|${SUB}` }, { user_id: 'auth0|2', blocked: false }],
  [
    { user_id: 'u1', provider: 'google', provider_id: SUB },
    { user_id: 'u2', provider: 'github', provider_id: '7', banned_until: null },
  ],
  [
    { userId: 'u1', providerId: 'google', accountId: SUB },
    { userId: 'u2', providerId: 'github', accountId: '7', banned: false },
  ],
])('a JSON export in which no line has a field for bans says so (%#)', async (without, withField) => {
  expect((await read(lines(without))).report.notes).toEqual([expect.stringContaining('who is banned')]);
  expect((await read(lines(without, withField))).report.notes).toEqual([
    expect.not.stringContaining('banned'),
  ]);
});

test.each([
  [3, lines('userId,provider,providerAccountId', `u1,google,${SUB}`, `u1,google,${OTHER}`)],
  [3, lines('userId,providerId,accountId', `u1,google,${SUB}`, `u1,google,${OTHER}`)],
  [3, lines('user_id,provider,provider_id', `u1,google,${SUB}`, `u1,google,${OTHER}`)],
  [
    1,
    lines({
      user_id: `google-oauth2|${SUB}`,
      identities: [SUB, OTHER].map((user_id) => ({ provider: 'google-oauth2', user_id })),
    }),
  ],
  [
    2,
    lines(
      'user_id,identities[1].provider,identities[1].user_id,identities[5].provider,identities[5].user_id',
      `auth0|1,google-oauth2,${SUB},google-apps,${OTHER}`,
    ),
  ],
])('a second Google account of one user gets a warning (%#)', async (line, file) => {
  const { report, accounts } = await read(file);
  expect(accounts).toMatchObject([{ google_sub: SUB }]);
  expect(report).toMatchObject({ refused: 0, warnings: [remark(line, /several Google accounts/)] });
});

test.each([
  [lines('', { user_id: 'auth0|1', blocked: true }), /banned user/],
  [lines('', { user_id: 'auth0|1', status: 'banned' }), /banned user/],
  [lines('', { localId: 'u1', disabled: true }), /banned user/],
  [lines('user_id,provider,provider_id,banned_until', 'u1,email,u1,infinity'), /banned user/],
  [lines('userId,providerId,accountId,banned', 'u1,credential,u1,perhaps'), /banned user/],
  [lines('userId,provider,providerAccountId', `u1,workspace,${SUB}`), /looks like a Google ID/],
])('a skipped line that loses a ban or a Google account is named (%#)', async (file, pattern) => {
  expect((await read(file)).report).toMatchObject({ skipped: 1, warnings: [remark(2, pattern)] });
});

test.each([
  ['is_active', 'false', 'true'],
  ['enabled', '0', '1'],
  ['status', 'Suspended', 'active'],
  ['inactive', 'yes', 'no'],
  ['deactivated_at', '2024-01-31', ''],
])('a block in the unread column %s refuses its line', async (name, blocking, harmless) => {
  for (const file of [
    lines(`sub,${name}`, `${SUB},${blocking}`, `${OTHER},${harmless}`),
    lines('', { sub: SUB, [name]: blocking }, { sub: OTHER, [name]: harmless }),
    lines(
      `userId,provider,providerAccountId,${name}`,
      `a,google,${SUB},${blocking}`,
      `b,google,${OTHER},${harmless}`,
    ),
  ])
    expect((await read(file)).report).toMatchObject({
      created: 1,
      errors: [remark(2, /keep this user out/)],
    });
});
