import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { outcome } from './support/client.js';
import { runCommand } from './support/processes.js';
import { read } from './support/read-import.js';
import { ENGINES, scratch } from './support/settings.js';
import { useFreshWorlds } from './support/world.js';

const SUB = '104729104729104729104';
const BANNED_SUB = '117117117117117117117';
const SECRET = 'ya29.never-to-be-seen';
const CREATED = Date.UTC(2022, 2, 4, 5, 6, 7);
const lines = (...all) =>
  `${all.map((it) => (typeof it === 'string' ? it : JSON.stringify(it))).join('\n')}\n`;

const firebaseUser = (more) => ({
  localId: 'u1',
  email: 'noor@example.com',
  emailVerified: true,
  displayName: 'Noor',
  createdAt: String(CREATED),
  passwordHash: SECRET,
  providerUserInfo: [
    { providerId: 'github.com', rawId: '77' },
    { providerId: 'google.com', rawId: SUB },
  ],
  ...more,
});
const firebaseJson = (...users) =>
  `{"users": [\n${users.map((it) => JSON.stringify(it, null, 2)).join(',\n')}]}`;
const firebaseLine = (cells) =>
  `${Object.assign(Array(28).fill(''), { 0: 'u1', 2: true, 3: SECRET, 7: SUB, 23: CREATED, 26: false }, cells).join(',')},`;
const identity = `"{""sub"": ""${SUB}"", ""full_name"": ""Noor"", ""email"": ""noor@example.com"", ""email_verified"": true}"`;
const NOOR = { name: 'Noor', email: 'noor@example.com', email_verified: 1 };

const EXPORTS = [
  ['firebase', firebaseJson(firebaseUser(), { localId: 'u2' }), { ...NOOR, created_at: CREATED }],
  ['firebase', lines(firebaseLine({ 1: NOOR.email, 5: 'Noor' }), firebaseLine({ 0: 'u2', 7: '' })), NOOR],
  [
    'auth0',
    lines(
      { user_id: 'github|77' },
      { user_id: `google-oauth2|${SUB}`, ...NOOR, blocked: true, user_metadata: { a: 1 } },
    ),
    { ...NOOR, user_id: `google-oauth2|${SUB}`, disabled: 1, blocked: 0, profile: '{"a":1}' },
  ],
  [
    'auth0',
    lines(
      'user_id,name,email,email_verified,blocked',
      `"'google-oauth2|${SUB}","'Noor","'${NOOR.email}",true,`,
      `"'auth0|9","'X",,,true`,
    ),
    { ...NOOR, user_id: `google-oauth2|${SUB}`, disabled: 0 },
  ],
  [
    'auth0',
    lines(
      {
        user_id: 'auth0|u1',
        identities: [
          { provider: 'auth0', user_id: 'u1' },
          { provider: 'google-oauth2', user_id: SUB, access_token: SECRET },
        ],
      },
      { user_id: 'auth0|u2', identities: [{ provider: 'auth0', user_id: 'u2' }] },
    ),
    { user_id: 'auth0|u1' },
  ],
  [
    'supabase',
    lines(
      'id,provider_id,user_id,identity_data,provider',
      `row,${SUB},u1,${identity},google`,
      'row2,77,u2,{},github',
    ),
    NOOR,
  ],
  [
    'supabase',
    lines('id,user_id,identity_data,provider', `${SUB},u1,${identity},google`, '77,u2,{},github'),
    NOOR,
  ],
  [
    'supabase',
    lines(
      'id,aud,role,banned_until,sub',
      `u1,authenticated,authenticated,infinity,${SUB}`,
      'u2,authenticated,authenticated,,77',
    ),
    { disabled: 1, roles: '[]' },
  ],
  [
    'supabase',
    lines(
      'user_id,provider,provider_id,banned_until,deleted_at',
      `u1,google,${SUB},2020-01-01 00:00:00+00,NULL`,
      'u2,google,2,,2021-01-01',
    ),
    { disabled: 0 },
  ],
  [
    'authjs',
    lines(
      'id,userId,provider,providerAccountId,access_token,id,name,email,emailVerified,image',
      `row,u1,google,${SUB},${SECRET},u1,Noor,${NOOR.email},2022-03-04 05:06:07+00,\\N`,
      `row2,u1,github,77,${SECRET},u1,Noor,,,`,
    ),
    { ...NOOR, picture: null },
  ],
  [
    'better-auth',
    lines(
      'id,account_id,provider_id,user_id,password,role,banned,ban_expires,created_at',
      `row,${SUB},google,u1,,"admin,editor",1,,${CREATED}`,
      `row2,u2,credential,u2,${SECRET},user,0,,${CREATED}`,
    ),
    { roles: '["admin","editor"]', disabled: 1, created_at: CREATED },
  ],
  [
    'better-auth',
    JSON.stringify([
      { id: 'row', accountId: 'u2', providerId: 'credential', userId: 'u2' },
      {
        id: 'row2',
        accountId: SUB,
        providerId: 'google',
        userId: 'u1',
        idToken: SECRET,
        banned: true,
        banExpires: '2020-01-01',
      },
    ]),
    { disabled: 0 },
  ],
];

test.each(EXPORTS)(
  'an export from %s gives its Google user under their ID (%#)',
  async (from, file, expected) => {
    for (const options of [{}, { from }]) {
      const { report, accounts } = await read(file, options);
      expect(report).toMatchObject({
        from,
        created: 1,
        skipped: 1,
        refused: 0,
        stopped: null,
        unknown_columns: [],
      });
      expect(accounts).toMatchObject([{ google_sub: SUB, user_id: 'u1', ...expected }]);
      expect(JSON.stringify([report, accounts])).not.toContain(SECRET);
    }
  },
);

test.each(EXPORTS)('no damage to an export from %s shows a token (%#)', async (_, file) => {
  for (let at = 0; at < file.length; at += 7) {
    const { report } = await read(file.slice(0, at) + file.slice(at + 1));
    expect(JSON.stringify(report)).not.toContain(SECRET.slice(5, 15));
  }
});

test.each([
  [{ 5: '"Noor, "the" 2nd"' }, 'Noor, "the" 2nd'],
  [{ 5: '"Noor' }, '"Noor'],
  [{ 5: 'Noor', 27: '{"a":["b","c"],"d":"e,f"}' }, 'Noor'],
])("Firebase's CSV is read as its exporter quotes it (%#)", async (cells, name) => {
  expect((await read(lines(firebaseLine(cells), firebaseLine({ 0: 'u2', 7: '2' })))).accounts).toMatchObject([
    { name },
    {},
  ]);
});

test("a comma in a photo's URL gives nobody another's Google account", async () => {
  const { report, accounts } = await read(
    lines(firebaseLine(), firebaseLine({ 0: 'thief', 6: 'x,200', 7: '' })),
  );
  expect(accounts).toHaveLength(1);
  expect(report.errors).toEqual([{ line: 2, message: expect.stringContaining('as JSON') }]);
});

test.each([
  [
    'id,first_name,primary_email_address,password_digest\nuser_1,Noor,n@example.com,\n',
    /Clerk.*no Google sub/,
  ],
  [`id,email,raw_user_meta_data\nu1,n@example.com,"{""sub"":""${SUB}""}"\n`, /Join auth.identities/],
  ['id,name,email,emailVerified,image\nu1,Noor,n@example.com,,\n', /table of accounts/],
  ['[{"id":"u1","name":"Noor","image":null}]', /table of accounts/],
  ['email,roles\nn@gmail.com,admin\n', /users invite --file/],
])('an export without subs says what to do (%#)', async (file, advice) => {
  expect((await read(file)).report).toMatchObject({
    created: 0,
    stopped: { message: expect.stringMatching(advice) },
  });
});

test('says what an export cannot tell, and refuses a ban that it does not understand', async () => {
  const table = (column, value) =>
    lines(`user_id,provider,provider_id,${column}`, `u1,google,${SUB},${value}`);
  expect((await read(table('email', ''))).report.notes).toEqual([
    expect.stringMatching(/Supabase.*who is banned/),
  ]);
  expect((await read(table('banned_until', '2999-01-01'))).report.warnings[0].message).toContain(
    'until you enable',
  );
  for (const [column, value] of [
    ['banned_until', 'soon'],
    ['is_banned', 'true'],
    ['suspended', 'true'],
  ])
    expect((await read(table(column, value))).report).toMatchObject({ created: 0, refused: 1 });
});

test.each(['1.04729E+20', '104 729 104 729 104 729 104', '１０４７２９'])(
  'a damaged sub, %s, is not taken for another provider',
  async (sub) => {
    expect((await read(lines('id,aud,role,sub', `u1,a,b,${sub}`))).report).toMatchObject({
      refused: 1,
      skipped: 0,
    });
  },
);

test('--from overrides what the columns suggest', async () => {
  const file = lines('id,aud,role,sub', `u1,authenticated,authenticated,${SUB}`);
  expect((await read(file, { from: 'tokensignin' })).accounts[0].roles).toBe('["authenticated"]');
  expect((await read(file, { from: 'authjs' })).report.failure()).toContain('leave --from out');
});

test.each(['\\N', 'NULL', 'null', '(null)', '[NULL]', '<null>', 'None'])(
  '%s is nothing, except in our own export',
  async (nothing) => {
    const file = (sub) =>
      lines('sub,id,email,roles,disabled,created_at,name', [sub, ...Array(6).fill(nothing)].join());
    const { report, accounts } = await read(file(SUB));
    expect(accounts).toMatchObject([
      { user_id: expect.stringMatching(/^[\da-f-]{36}$/), email: null, roles: '[]', name: null },
    ]);
    expect(report.warned).toBe(/^\w+$/.test(nothing) ? 1 : 0);
    expect((await read(lines('sub,name', `'${SUB},${nothing}`))).accounts[0].name).toBe(nothing);
  },
);

test('a list on one line names the entry at fault', async () => {
  const { report } = await read('[{"sub":"1"},{"sub":"2","disabled":"maybe"}]');
  expect(report.errors).toEqual([{ line: 1, message: expect.stringMatching(/^Entry 2: disabled/) }]);
});

const freshWorld = useFreshWorlds();

test.each(ENGINES)('from a compressed export to the first sign-in, on %s', async (engine) => {
  const { api } = await freshWorld(engine);
  const file = join(scratch(), 'users.json.gz');
  const banned = firebaseUser({
    localId: 'u2',
    disabled: true,
    providerUserInfo: [{ providerId: 'google.com', rawId: BANNED_SUB }],
  });
  writeFileSync(file, gzipSync(firebaseJson(firebaseUser(), banned, { localId: 'u3' })));
  expect(await runCommand(['users', 'import', file], api.env)).toMatchObject({
    code: 0,
    stderr: 'Recognised an export from Firebase.\n',
    stdout: '2 created, 0 updated, 0 unchanged, 0 refused, 1 skipped (no Google or Apple sign-in).\n',
  });
  expect(await api.signIn({ sub: SUB })).toMatchObject({ is_new_user: false, user: { id: 'u1' } });
  expect(outcome(await api.trySignIn({ sub: BANNED_SUB }))).toBe('403 account_disabled');
});
