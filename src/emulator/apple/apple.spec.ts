import { generateKeyPairSync } from 'node:crypto';
import { createRemoteJWKSet, decodeJwt, jwtVerify, SignJWT } from 'jose';
import { clock } from '../../../test/support/clock.js';
import { Emulator } from '../emulator.js';
import { DEVELOPER_KEY } from './developer-key.js';

const APP = 'com.example.app';
const RETURN = 'http://localhost:3000/back';
const WEB_REQUEST = {
  client_id: 'com.example.web',
  redirect_uri: RETURN,
  response_type: 'code id_token',
  response_mode: 'form_post',
  scope: 'name email',
  state: 's',
  nonce: 'n',
};

let emulator;
beforeAll(async () => {
  emulator = await Emulator.start();
});
afterAll(() => emulator.close());

const post = (path, fields) =>
  fetch(emulator.url + path, { method: 'POST', body: new URLSearchParams(fields) });

function clientSecret({ key = DEVELOPER_KEY.privateKey, kid = DEVELOPER_KEY.keyId, ...claims } = {}) {
  const iat = clock.seconds();
  const usual = { iss: DEVELOPER_KEY.teamId, sub: APP, aud: 'https://appleid.apple.com', iat, exp: iat + 60 };
  return new SignJWT({ ...usual, ...claims }).setProtectedHeader({ alg: 'ES256', kid }).sign(key);
}

async function exchange(code, secret = clientSecret()) {
  const fields = { grant_type: 'authorization_code', code, client_id: APP, client_secret: await secret };
  return (await post('/auth/token', fields)).json();
}

async function choose(fields) {
  const page = await (await post('/auth/authorize', { ...WEB_REQUEST, ...fields })).text();
  const inputs = [...page.matchAll(/name="(\w+)" value="([^"]*)"/g)];
  return Object.fromEntries(inputs.map(([, name, value]) => [name, value.replaceAll('&quot;', '"')]));
}

test("an ID token verifies with Apple's keys and not with Google's, and holds no name", async () => {
  const token = await emulator.apple.mintIdToken();
  const keysAt = (path) => createRemoteJWKSet(new URL(path, emulator.url));
  const { payload, protectedHeader } = await jwtVerify(token, keysAt('/auth/keys'));
  expect(payload).toMatchObject({ iss: 'https://appleid.apple.com', aud: APP, email_verified: 'true' });
  expect([payload.name, protectedHeader.typ]).toEqual([undefined, undefined]);
  await expect(jwtVerify(token, keysAt('/oauth2/v3/certs'))).rejects.toThrow('no applicable key');
});

test('the web flow sends the name only once, and keeps the choice to hide the email', async () => {
  const first = await choose({ email: 'web@example.com', first_name: 'Ada', hide_email: 'on' });
  const { email } = decodeJwt(first.id_token);
  expect(email).toMatch(/@privaterelay\.appleid\.com$/);
  expect(JSON.parse(first.user)).toEqual({ name: { firstName: 'Ada', lastName: 'User' }, email });
  const second = await choose({ email: 'web@example.com' });
  expect(Object.keys(second)).toEqual(['state', 'code', 'id_token']);
  expect(decodeJwt(second.id_token)).toMatchObject({ email, nonce: 'n', aud: 'com.example.web' });
  expect(await choose({ cancel: '' })).toEqual({ state: 's', error: 'user_cancelled_authorize' });
});

test.each([
  [{ client_id: 'com.other' }, 400],
  [{ response_mode: 'query' }, 400],
  [{ scope: 'profile' }, 400],
  [{ redirect_uri: 'https://example.com/back' }, 403],
])('the web flow refuses %j', async (change, status) => {
  const query = new URLSearchParams({ ...WEB_REQUEST, ...change });
  expect((await fetch(`${emulator.url}/auth/authorize?${query}`)).status).toBe(status);
});

test('a code works once, for five minutes, and for its own client', async () => {
  const { code, sub } = await emulator.apple.authorize();
  expect(decodeJwt((await exchange(code)).id_token).sub).toBe(sub);
  expect((await exchange(code)).error_description).toMatch(/already been used/);
  const web = await emulator.apple.authorize({ clientId: 'com.example.web' });
  expect((await exchange(web.code)).error_description).toMatch(/client_id mismatch/);
  const late = await emulator.apple.authorize();
  clock.advance(300_000);
  expect((await exchange(late.code)).error_description).toMatch(/expired/);
});

test.each([
  { key: generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey },
  { kid: 'OTHERKEY12' },
  { iss: 'OTHERTEAM1' },
  { sub: 'com.example.web' },
  { aud: 'https://example.com' },
  { exp: 1 },
  { exp: clock.seconds() + 200 * 86_400 },
])('a wrong client secret is refused (%#)', async (change) => {
  const { code } = await emulator.apple.authorize();
  expect((await exchange(code, clientSecret(change))).error).toBe('invalid_client');
});

test('a revocation ends the consent, and an unknown token gets 200 too', async () => {
  const authorize = () => emulator.apple.authorize({ email: 'leaving@example.com' });
  const { code, sub } = await authorize();
  const client = { client_id: APP, client_secret: await clientSecret() };
  expect((await post('/auth/revoke', { ...client, token: 'unknown' })).status).toBe(200);
  expect((await authorize()).user).toBeUndefined();
  await post('/auth/revoke', { ...client, token: (await exchange(code)).refresh_token });
  expect(emulator.apple.grants.revoked).toEqual([sub]);
  expect((await authorize()).user).toBeDefined();
});

test('notifications come in both formats', async () => {
  const mint = async (format) => {
    const body = JSON.stringify({ type: 'account-deleted', sub: 's', time: 5, format });
    const reply = await fetch(`${emulator.url}/emulator/apple/event-token`, { method: 'POST', body });
    return decodeJwt((await reply.json()).token);
  };
  const [documented, reported] = [await mint('documented'), await mint('reported')];
  expect([documented.events, documented.exp]).toEqual([
    { type: 'account-deleted', sub: 's', event_time: 5 },
    undefined,
  ]);
  expect(JSON.parse(reported.events)).toEqual({ type: 'account-delete', sub: 's', event_time: 5000 });
  expect(reported.exp - reported.iat).toBe(86_400);
});
