import fc from 'fast-check';
import { OriginsService } from '../src/http/access/origins.service.js';
import { ERRORS } from '../src/platform/common/errors.js';
import { loadSettings, SettingsError } from '../src/platform/config/load-settings.js';
import { SETTINGS } from '../src/platform/config/settings.schema.js';
import { RouteCatalogService } from '../src/http/openapi/route-catalog.service.js';
import { newAppleSub, useAppleWorld } from './support/apple.js';
import { newSub, outcome, serviceAuth } from './support/client.js';
import { clock } from './support/clock.js';
import { FUZZ_TIMEOUT, runs } from './support/fuzz.js';
import { ADMIN_TOKEN, ENGINES, WEB_CLIENT } from './support/settings.js';

const worlds = ENGINES.map((engine) => useAppleWorld(engine));
clock.freeze();

const awkward = [
  '\0',
  '\ud800',
  '\udc00',
  '😀',
  'İ',
  'ß',
  '%',
  '%00',
  "'",
  '"',
  '\\',
  '?',
  '$1',
  '\r\n',
  '.',
  '/',
  ';',
  '=',
  '__proto__',
  '\u202e',
  ' ',
];
const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.oneof(fc.constantFrom(...awkward), fc.string({ maxLength: 2 })) }),
  fc.tuple(fc.string({ minLength: 1 }), fc.nat(400)).map(([part, times]) => part.repeat(times)),
);
const value = fc.oneof(
  text,
  fc.jsonValue({ maxDepth: 3 }),
  fc.constantFrom(
    null,
    0,
    -1,
    1.5,
    2 ** 53,
    1e300,
    '1',
    'true',
    [],
    { toString: 1 },
    { valueOf: null, toString: null },
  ),
);
const headerText = text.map((raw) =>
  Buffer.from(raw)
    .toString('latin1')
    .replace(/[^ -~\x80-\xff]/g, ''),
);
const some = (names, values = value) => fc.dictionary(fc.constantFrom(...names), values, { maxKeys: 3 });
const encode = (raw) => encodeURIComponent(raw.toWellFormed());

/** Cuts, repeats or inserts, and never leaves the original. */
const damage = fc.tuple(fc.nat(), fc.nat(3), headerText).map(([at, cut, insert]) => (token) => {
  const index = at % token.length;
  const damaged = token.slice(0, index) + insert.replace(/[\s\xa0;%"]/g, '!') + token.slice(index + cut);
  return damaged === token ? `${token}A` : damaged;
});

let inputs = 0;
afterAll(
  () =>
    process.env.FUZZ_SCALE &&
    process.stdout.write(`${inputs} generated inputs, each sent to both databases\n`),
);

/** Every reply is a documented one, and `check` gives the same on both databases. */
function holds(name, count, arbitraries, check) {
  const property = fc.asyncProperty(...arbitraries, async (...input) => {
    const [first, ...others] = await Promise.all(worlds.map((world) => check(world, ...input)));
    for (const other of others) expect(other).toEqual(first);
    for (const { api } of worlds) api.logLines.length = 0;
    inputs++;
  });
  test(name, () => fc.assert(property, runs(count)), FUZZ_TIMEOUT);
}

function documented(reply) {
  expect(reply.status).toBeLessThan(500);
  if (reply.body?.error) expect(ERRORS[reply.body.error][0]).toBe(reply.status);
  return outcome(reply);
}

const ID_CLAIMS = [
  'sub',
  'iss',
  'aud',
  'azp',
  'iat',
  'exp',
  'nbf',
  'nonce',
  'hd',
  'email',
  'email_verified',
  'name',
  'picture',
  'locale',
  'events',
];
holds(
  'signed ID tokens with any claims and header',
  150,
  [some(ID_CLAIMS), fc.oneof(fc.constant({}), some(['typ', 'crit', 'alg', 'x']))],
  async ({ api }, claims, header) => {
    const token = await api.mint(claims, { header });
    const reply = await api.present(token);
    expect(reply.text).not.toContain(token.slice(-20));
    if (reply.status !== 200) return documented(reply);
    const stored = (await api.me(reply.body.access_token)).body;
    expect(stored).toEqual(reply.body.user);
    const { status, headers } = await api.verify(reply.body.access_token);
    expect(status).toBe(200);
    expect(decodeURIComponent(headers['x-auth-email'])).toBe((stored.email_verified && stored.email) || '');
    return { ...stored, id: undefined };
  },
);

holds(
  'signed events with any claims and details',
  100,
  [some(['iss', 'aud', 'iat', 'jti', 'events', 'sub_id']), some(['subject', 'reason', 'state']), value],
  async ({ api }, claims, details, sub) => {
    const events = {
      'https://schemas.openid.net/secevent/risc/event-type/account-disabled': {
        subject: { sub },
        ...details,
      },
    };
    const result = documented(await api.event({ type: 'verification', claims: { events, ...claims } }));
    expect(result).toMatch(/^(202|400 invalid_\w+)$/);
    return result;
  },
);

holds(
  "Apple's signed ID tokens with any claims, and any name",
  80,
  [some([...ID_CLAIMS, 'is_private_email']), some(['given_name', 'family_name', 'device_name'])],
  async ({ api, apple }, claims, fields) => {
    const idToken = await apple.mintIdToken({ sub: newAppleSub(), ...claims });
    const reply = await api.post('/v1/auth/apple', { json: { idToken, ...fields } });
    if (reply.status !== 200) return documented(reply);
    const stored = (await api.me(reply.body.access_token)).body;
    expect(stored).toEqual(reply.body.user);
    return { ...stored, id: undefined };
  },
);

holds(
  "Apple's signed notifications with any claims and details",
  80,
  [some(['iss', 'aud', 'iat', 'jti', 'events']), some(['type', 'sub', 'event_time']), fc.boolean()],
  async ({ api, apple }, claims, details, asText) => {
    const event = { type: 'account-deleted', sub: newAppleSub(), ...details };
    const events = asText ? JSON.stringify(event) : event;
    const payload = await apple.mintNotification({ type: 'replaced', claims: { events, ...claims } });
    const result = documented(await api.post('/v1/auth/apple/events', { json: { payload } }));
    expect(result).toMatch(/^(200|400 invalid_request)$/);
    return result;
  },
);

holds(
  'any body that asks for a deletion deletes the user, or is refused and deletes nothing',
  40,
  [fc.oneof(value, some(['authorizationCode', 'authorization_code', 'redirectUri']))],
  async ({ api, apple }, json) => {
    const idToken = await apple.mintIdToken({ sub: newAppleSub() });
    const session = (await api.post('/v1/auth/apple', { json: { idToken } })).body;
    const result = documented(await api.send('DELETE', '/v1/me', { token: session.access_token, json }));
    expect(result).toMatch((await api.isLive(session)) ? /^(400|413) / : /^204$/);
    return result;
  },
);

const samples = new Map();
async function samplesOf({ api, google }) {
  if (!samples.has(api)) {
    const session = await api.signIn();
    const event = await google.mintEvent({ type: 'sessions-revoked', sub: session.sub });
    samples.set(api, {
      session,
      event,
      idToken: await api.mint(),
      cookie: await api.signInBrowser(),
      cursor: (await api.feed()).body.cursor,
    });
  }
  return samples.get(api);
}

holds(
  'damaged tokens, cookies and cursors are refused, and end nothing',
  200,
  [fc.nat(7), damage],
  async (world, kind, damaged) => {
    const { api } = world;
    const { session, event, idToken, cookie, cursor } = await samplesOf(world);
    const [send, expected] = [
      [() => api.present(damaged(idToken)), /^401 invalid_id_token$/],
      [() => api.deliver(damaged(event)), /^(400 invalid_|503 google_unavailable)/],
      [() => api.verify(damaged(session.access_token)), /^401 invalid_token$/],
      [() => api.refresh(damaged(session.refresh_token)), /^400 invalid_grant$/],
      [() => api.get('/v1/verify', { cookie: damaged(cookie) }), /^401 invalid_token$/],
      [() => api.post('/oauth/revoke', { form: { token: damaged(session.refresh_token) } }), /^200$/],
      [() => api.post('/v1/auth/logout', { token: damaged(session.access_token) }), /^401 invalid_token$/],
      [
        () => api.feed({ after: `${damaged(cursor.slice(0, 16))}${cursor.slice(16)}` }),
        /^410 unknown_cursor$/,
      ],
    ][kind];
    const reply = await send();
    if (reply.status !== 431) expect(outcome(reply)).toMatch(expected);
    expect(await api.isLive(session)).toBe(true);
  },
);

holds(
  'any profile is stored whole or refused',
  80,
  [fc.dictionary(text, value, { maxKeys: 3 })],
  async (world, item) => {
    const token = (await samplesOf(world)).session.access_token;
    const reply = await world.api.send('PATCH', '/v1/me', { token, json: { profile: { list: [item] } } });
    if (reply.status === 200)
      expect(JSON.stringify((await world.api.me(token)).body.profile)).toBe(JSON.stringify({ list: [item] }));
    return documented(reply);
  },
);

const FIELDS = [
  'identityToken',
  'provider',
  'payload',
  'given_name',
  'idToken',
  'credential',
  'nonce',
  'state',
  'g_csrf_token',
  'grant_type',
  'refresh_token',
  'token',
  'client_id',
  'client_secret',
  'profile',
  'roles',
  'flags',
];
const QUERY = [
  'after',
  'wait',
  'cursor',
  'limit',
  'email',
  'google_sub',
  'flagged',
  'user_id',
  'type',
  'return_to',
  'notice',
  'require_role',
  'login',
];
const HEADERS = [
  'authorization',
  'cookie',
  'content-type',
  'origin',
  'accept',
  'user-agent',
  'x-forwarded-for',
  'x-forwarded-uri',
  'x-forwarded-host',
  'x-request-id',
];
const bodies = fc.oneof(
  some(FIELDS).map((json) => ({ json })),
  value.map((json) => ({ json })),
  some(FIELDS, text).map((form) => ({ form })),
  fc.uint8Array().map((bytes) => ({ body: Buffer.from(bytes) })),
);
// Left out are the routes that would end the session that the others are called with.
let listedRoutes;
const ENDS_SESSIONS = /^(post .*(logout|end-all|rotate|account\/(delete|sign-out))|delete \/v1\/me$)/;

holds(
  'any parameter, query, header and body, on any route, with its credentials',
  500,
  [fc.nat(), text, some(QUERY, text), some(HEADERS, headerText), bodies],
  async (world, pick, parameter, query, headers, body) => {
    const { session, cookie } = await samplesOf(world);
    const catalog = (await (listedRoutes ??= world.api.part(RouteCatalogService).routes())).filter(
      ({ method, path }) => !ENDS_SESSIONS.test(`${method} ${path}`),
    );
    const routes = [
      ...catalog,
      { method: 'get', path: '/v1/verify' },
      { method: 'post', path: '/v1/verify/:path' },
    ];
    const { method, path, callers = '' } = routes[pick % routes.length];
    const credentials = callers.includes('admin')
      ? { token: ADMIN_TOKEN }
      : callers
        ? { token: session.access_token, cookie }
        : {};
    const allHeaders = {
      origin: world.origin,
      ...(callers === 'service' && serviceAuth),
      ...(!callers && { accept: 'text/html' }),
      ...headers,
    };
    const url = `${path.replace(/:\w+/, () => encode(parameter))}?${new URLSearchParams(query)}`;
    if (url.length + JSON.stringify(headers).length > 30_000) return undefined;
    const reply = await world.api.send(method.toUpperCase(), url, {
      ...credentials,
      ...(method !== 'get' && body),
      headers: allHeaders,
    });
    if (reply.status >= 400) expect(reply.text).not.toContain(session.access_token.slice(-20));
    return documented(reply);
  },
);

holds(
  'any user agent and name reach the account page',
  30,
  [headerText, text],
  async ({ api }, agent, name) => {
    const cookie = await api.signInBrowser(
      { sub: newSub(), name },
      { 'user-agent': `Mozilla/5.0 ${agent}`.slice(0, 9000) },
    );
    expect((await api.get('/account', { cookie })).status).toBe(200);
  },
);

test('any redirect target stays on an allowed origin', () => {
  const origins = new OriginsService(
    loadSettings({ GOOGLE_CLIENT_IDS: 'a', PUBLIC_URL: 'https://ours.example' }),
  );
  const pieces = fc.constantFrom(
    '/',
    '/',
    '\\',
    '.',
    '..',
    '%2f',
    '%2e',
    '@',
    ':',
    '\t',
    ' ',
    '#',
    '?',
    'https:',
    'https://',
    'ours.example',
    'theirs.example',
  );
  const property = fc.property(fc.string({ unit: pieces }), (target) => {
    expect(new URL(origins.destination(target), 'https://ours.example/login').origin).toBe(
      'https://ours.example',
    );
  });
  fc.assert(property, runs(3000));
});

test('any settings load, or are refused by name without their values', () => {
  const likely = fc.constantFrom(
    '0',
    '1',
    '10m',
    'true',
    'a:b',
    'https://example.com',
    'http://[::1]:1/a',
    '10.0.0.0/8',
    'postgres://',
  );
  const setting = fc.oneof(
    likely,
    text,
    fc.tuple(likely, text).map((parts) => parts.join('')),
    text.map((raw) => `hunter2${raw}`),
  );
  const property = fc.property(some(Object.keys(SETTINGS), setting), (env) => {
    try {
      expect(loadSettings({ GOOGLE_CLIENT_IDS: WEB_CLIENT, ...env }).google.clientIds.length).toBeGreaterThan(
        0,
      );
    } catch (error) {
      expect(error).toBeInstanceOf(SettingsError);
      expect(error.message).not.toContain('hunter2');
      for (const problem of error.problems) expect(SETTINGS).toHaveProperty(problem.split(' ')[0]);
    }
  });
  fc.assert(property, runs(1000));
});
