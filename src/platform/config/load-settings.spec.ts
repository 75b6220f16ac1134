import { loadSettings } from './load-settings.js';

const load = (env) => loadSettings({ GOOGLE_CLIENT_IDS: 'web', ...env });

function faultsOf(env) {
  try {
    load(env);
    return [];
  } catch (error) {
    return error.problems.map((problem) => problem.split(' ')[0]);
  }
}

test('the defaults', () => {
  expect(load({ PORT: '', LOG_LEVEL: ' ' })).toMatchObject({
    google: { clientIds: ['web'], webClientId: 'web', hostedDomains: [], requireNonce: false },
    http: { host: '127.0.0.1', port: 3000, rateLimitPerMinute: 600 },
    issuer: 'http://localhost:3000',
    browser: { allowedOrigins: ['http://localhost:3000'] },
    tokens: {
      audience: 'http://localhost:3000',
      algorithm: 'ES256',
      ttl: 600_000,
      keyRotationPeriod: 30 * 86_400_000,
    },
    sessions: {
      idleTtl: 30 * 86_400_000,
      maxTtl: 180 * 86_400_000,
      workspaceMaxTtl: 7 * 86_400_000,
      refreshGrace: 30_000,
    },
    adminToken: undefined,
    logLevel: 'info',
  });
});

test('lists take commas or white space, and durations units or plain seconds', () => {
  const settings = load({
    GOOGLE_CLIENT_IDS: ' a, b\nc ,',
    SERVICE_CLIENTS: 'one:x:y two:z',
    ALLOWED_ORIGINS: 'HTTPS://App.example.com:443/',
    PUBLIC_URL: 'https://example.com/auth/',
    ACCESS_TOKEN_TTL: '90',
    SESSION_MAX_TTL: '12h',
  });
  expect(settings).toMatchObject({
    google: { clientIds: ['a', 'b', 'c'] },
    serviceClients: [
      { name: 'one', secret: 'x:y' },
      { name: 'two', secret: 'z' },
    ],
    browser: { allowedOrigins: ['https://example.com', 'https://app.example.com'] },
    issuer: 'https://example.com/auth',
    basePath: '/auth',
    tokens: { ttl: 90_000 },
    sessions: { workspaceMaxTtl: 43_200_000 },
  });
});

test.each(
  [
    ['GOOGLE_CLIENT_IDS', [undefined, '', ' , ', '["a"]']],
    ['GOOGLE_WEB_CLIENT_ID', ['other']],
    ['GOOGLE_HOSTED_DOMAINS', [',', '@example.com', '*.example.com']],
    ['PORT', ['65536', '80.5', '0x50']],
    [
      'PUBLIC_URL',
      [
        'example.com',
        'ftp://example.com',
        'https://example.com?a',
        'https://u:p@example.com',
        'https://example.com//x',
      ],
    ],
    ['AUTH_SECRET', ['short', `${'a'.repeat(32)},short`]],
    ['ADMIN_TOKEN', ['short', `${'a'.repeat(32)} b`, '${TOKENSIGNIN_ADMIN_TOKEN_FROM_THE_VAULT}']],
    ['TOKEN_ALGORITHM', ['HS256', 'none']],
    ['ACCESS_TOKEN_TTL', ['0', '-1', '10 minutes', '2d']],
    ['REQUIRE_NONCE', ['maybe']],
    ['SERVICE_CLIENTS', ['name', 'name:', ':secret', 'orders:${ORDERS_SECRET}', 'orders:$ORDERS_SECRET']],
    [
      'ALLOWED_ORIGINS',
      [
        '*',
        'null',
        'https://*.example.com',
        'https://example.com/app',
        'file://',
        'file://host',
        'app://*',
        'app://x/page',
      ],
    ],
    ['MAX_STALENESS', ['0', '61m']],
    ['COOKIE_DOMAIN', ['example.com', 'host', 'a; Secure']],
    ['TRUST_PROXY', ['true', '1', '10.0.0.0/99', 'none,loopback']],
  ].flatMap(([name, values]) => values.map((value) => [name, value])),
)('refuses %s=%j', (name, value) => {
  expect(faultsOf({ [name]: value })).toEqual([name]);
});

test('names every setting at fault at once, and none of their values', () => {
  const env = {
    NODE_ENV: 'production',
    GOOGLE_EMULATOR_URL: 'http://127.0.0.1:4000',
    DATABASE_URL: 'mysql://u:hunter2@h',
    ADMIN_TOKEN: 'hunter2',
  };
  expect(faultsOf(env).sort()).toEqual([
    'ADMIN_TOKEN',
    'AUTH_SECRET',
    'DATABASE_URL',
    'GOOGLE_EMULATOR_URL',
    'PUBLIC_URL',
  ]);
  expect(() => load(env)).not.toThrow(/hunter2/);
});

describe('a name that is nearly a setting', () => {
  test.each([
    'GOOGLE_HOSTED_DOMAIN',
    'GOOGLE_HOSTEDDOMAINS',
    'GOOGLE_HOSTED_DOMIANS',
    'google_hosted_domains',
    'GOOGLE-HOSTED-DOMAINS',
    'GOOGLE_HOSTED_DOMAINS ',
    'HOSTED_DOMAIN',
    'TOKENSIGNIN_GOOGLE_HOSTED_DOMAINS',
    'REQUIRED_NONCE',
    'NONCE_REQUIRED',
    'SESSION_MAX_TLT',
    'SESSION_TTL_MAX',
    'REFRESH_RECOVER',
    'RATE_LIMIT_PER_MIN',
  ])('stops the start if that restricts access and is unset: %s', (name) => {
    expect(() => load({ [name]: 'hunter2' })).toThrow(/is no setting, and \w+, which restricts access/);
    expect(() => load({ [name]: 'hunter2' })).not.toThrow(/hunter2/);
  });

  test.each([
    [{ GOOGLE_HOSTED_DOMAIN: 'a.org', GOOGLE_HOSTED_DOMAINS: 'b.org' }, 'GOOGLE_HOSTED_DOMAINS'],
    [{ DATABASE_URI: 'x' }, 'DATABASE_URL'],
    [{ ALLOWED_ORIGIN: 'x' }, 'ALLOWED_ORIGINS'],
    [{ port: '80' }, 'PORT'],
  ])('otherwise warns: %j', (env, meant) => {
    expect(load(env).warnings).toEqual([expect.stringContaining(`Did you mean ${meant}?`)]);
  });

  test('does not stop a command', () => {
    expect(loadSettings({ REQUIRED_NONCE: 'true' }, { needsGoogle: false }).warnings).toHaveLength(1);
  });

  test("is told from other programs' names", () => {
    const names = `HOME HOSTNAME PATH POST SORT ACCESS_TOKEN ACCESS_TOKEN_URL REFRESH_TOKEN SESSION_MAX_AGE
      SESSION_SECRET NEXTAUTH_SECRET GOOGLE_CLIENT_SECRET VITE_GOOGLE_HOSTED_DOMAIN HTTPS_PROXY NO_PROXY
      TOKENSIGNIN_PORT TOKENSIGNIN_SERVICE_HOST DATABASE_HOST REDIS_URL LOG_FORMAT`.split(/\s+/);
    const env = Object.fromEntries(names.map((name) => [name, 'x']));
    expect(load({ ...env, GOOGLE_HOSTED_DOMAIN: '' }).warnings).toEqual([]);
  });
});

test("an origin under an app's own scheme is kept apart from web origins", () => {
  expect(load({ ALLOWED_ORIGINS: 'Capacitor://localhost/ https://a.example' }).browser).toMatchObject({
    allowedOrigins: ['http://localhost:3000', 'https://a.example'],
    appOrigins: ['capacitor://localhost'],
  });
});
