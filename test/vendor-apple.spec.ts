import { read } from './support/read-import.js';

const GOOGLE = '104729104729104729104';
const [APPLE, ALONE] = ['a', 'b'].map((digit) => `000512.${digit.repeat(32)}.0917`);
const lines = (...all) =>
  `${all.map((it) => (typeof it === 'string' ? it : JSON.stringify(it))).join('\n')}\n`;

const firebaseLine = (cells) =>
  `${Object.assign(Array(52).fill(''), { 2: true, 23: 1646370367000, 26: false }, cells).join()},`;
const clerkAccount = (provider, id, status = 'verified') => ({
  provider,
  provider_user_id: id,
  verification: { status },
});
const table = (header) =>
  lines(header, `u1,apple,${APPLE},false`, `u2,apple,${ALONE},true`, `u1,google,${GOOGLE},false`);

test.each([
  [
    'firebase',
    lines(
      {
        localId: 'u1',
        providerUserInfo: [
          { providerId: 'apple.com', rawId: APPLE },
          { providerId: 'google.com', rawId: GOOGLE },
        ],
      },
      {
        localId: 'u2',
        disabled: true,
        providerUserInfo: [
          { providerId: 'gc.apple.com', rawId: 'G:1' },
          { providerId: 'apple.com', rawId: ALONE },
        ],
      },
    ),
  ],
  [
    'firebase',
    lines(
      firebaseLine({ 0: 'u1', 7: GOOGLE, 27: '"{""a"":1,""b"":2}"', 28: APPLE }),
      firebaseLine({ 0: 'u2', 26: true, 28: ALONE }),
    ),
  ],
  [
    'auth0',
    lines(
      {
        user_id: `apple|${APPLE}`,
        identities: [
          { provider: 'apple', user_id: APPLE },
          { provider: 'google-oauth2', user_id: GOOGLE },
        ],
      },
      { user_id: `apple|${ALONE}`, blocked: true },
    ),
  ],
  ['supabase', table('user_id,provider,provider_id,banned')],
  ['authjs', table('userId,provider,providerAccountId,banned')],
  ['better-auth', table('userId,providerId,accountId,banned')],
  [
    'clerk',
    JSON.stringify([
      {
        id: 'u1',
        locked: true,
        external_accounts: [clerkAccount('oauth_google', GOOGLE), clerkAccount('oauth_apple', APPLE)],
      },
      { id: 'u2', banned: true, external_accounts: [clerkAccount('oauth_apple', ALONE)] },
    ]),
  ],
  ['tokensignin', lines('sub,apple_sub,disabled', `${GOOGLE},apple|${APPLE},`, `\\N,${ALONE},true`)],
])('an export from %s brings users who have Apple, with or without Google (%#)', async (from, file) => {
  const { report, accounts } = await read(file);
  expect(report).toMatchObject({
    from,
    created: 2,
    refused: 0,
    skipped: 0,
    warnings: [],
    unknown_columns: [],
  });
  expect(accounts).toMatchObject([
    { google_sub: GOOGLE, apple_sub: APPLE, disabled: 0 },
    { google_sub: null, apple_sub: ALONE, disabled: 1 },
  ]);
});

test("Clerk's users keep their name and primary email, and no account that Clerk has not verified", async () => {
  const user = {
    id: 'user_1',
    first_name: 'Noor',
    last_name: null,
    primary_email_address_id: 'e2',
    email_addresses: [
      { id: 'e1', email_address: 'old@example.com', verification: null },
      { id: 'e2', email_address: 'noor@example.com', verification: { status: 'verified' } },
    ],
    external_accounts: [
      clerkAccount('oauth_google', GOOGLE, 'unverified'),
      clerkAccount('oauth_apple', APPLE),
    ],
  };
  const { report, accounts } = await read(JSON.stringify({ data: [user], total_count: 1 }));
  expect(accounts).toMatchObject([
    {
      id: 'user_1',
      name: 'Noor',
      email: 'noor@example.com',
      email_verified: 1,
      google_sub: null,
      apple_sub: APPLE,
    },
  ]);
  expect(report.warnings).toEqual([{ line: 1, message: expect.stringContaining('not verified') }]);
});

test.each([
  [{ apple_sub: GOOGLE }, 'Apple ID token'],
  [{ apple_sub: 'x7@privaterelay.appleid.com' }, 'Apple ID token'],
  [{ sub: APPLE }, 'not a Google ID'],
  [{ apple_sub: APPLE, blocked_by_google: true }, 'google_sub is missing'],
  [{ apple_sub: APPLE, apple_details: { mail: 'a' } }, 'has the key "mail"'],
  [{ apple_sub: APPLE, restricted_at: '2999-01-01T00:00:00Z' }, 'in the future'],
  [{ sub: GOOGLE, apple_sub: APPLE, has_user: false }, 'two subjects'],
])('a line with a wrong identity is refused (%#)', async (line, problem) => {
  expect((await read(lines(line))).report.errors).toEqual([
    { line: 1, message: expect.stringContaining(problem) },
  ]);
});
