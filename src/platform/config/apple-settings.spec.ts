import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../../../test/support/settings.js';
import { readEnvironment } from './environment.js';
import { loadSettings } from './load-settings.js';

const pemOf = (...options) =>
  generateKeyPairSync(...options).privateKey.export({ type: 'pkcs8', format: 'pem' });
const PEM = pemOf('ec', { namedCurve: 'P-256' });
const ON = { APPLE_CLIENT_IDS: 'com.example.app,com.example.web' };
const IDS = { ...ON, APPLE_TEAM_ID: 'TEAM123456', APPLE_KEY_ID: 'KEY1234567' };
const HOOK_SECRET = `whsec_${Buffer.alloc(32, 1).toString('base64')}`;
const load = (env) => loadSettings({ GOOGLE_CLIENT_IDS: 'web', ...env });

function saved(contents) {
  const file = join(scratch(), 'file');
  writeFileSync(file, contents);
  return file;
}

test('Apple and the sign-up hook are off by default, and client IDs alone turn Apple on', () => {
  expect(load({})).toMatchObject({ apple: undefined, signUpHook: undefined, warnings: [] });
  expect(load({ ...ON, APPLE_TEAM_ID: 'TEAM123456' }).apple).toEqual({
    clientIds: ['com.example.app', 'com.example.web'],
  });
});

test.each([
  ['as it is', () => ({ APPLE_PRIVATE_KEY: PEM })],
  ['with escapes', () => ({ APPLE_PRIVATE_KEY: PEM.replaceAll('\n', '\\n') })],
  ['with escapes, in quotes', () => ({ APPLE_PRIVATE_KEY: `"${PEM.replaceAll('\n', '\\r\\n')}"` })],
  ['on one line', () => ({ APPLE_PRIVATE_KEY: PEM.replaceAll('\n', ' ') })],
  ['without its first and last line', () => ({ APPLE_PRIVATE_KEY: PEM.replace(/-.*-/g, '') })],
  ['in base64', () => ({ APPLE_PRIVATE_KEY: Buffer.from(PEM).toString('base64') })],
  ['in a file', () => ({ APPLE_PRIVATE_KEY_FILE: saved(PEM) })],
  ['in .env', () => readEnvironment(saved(`APPLE_PRIVATE_KEY="${PEM}"\n`), {})],
])('reads the private key %s', (_, env) => {
  const { key } = load({ ...IDS, ...env() }).apple;
  expect(key).toMatchObject({ teamId: 'TEAM123456', keyId: 'KEY1234567' });
  expect(key.privateKey.export({ type: 'pkcs8', format: 'pem' })).toBe(PEM);
});

test.each([
  [{ ...IDS, APPLE_PRIVATE_KEY: PEM.slice(0, 120) }, /APPLE_PRIVATE_KEY must be the whole text/],
  [{ ...IDS, APPLE_PRIVATE_KEY: pemOf('ec', { namedCurve: 'P-384' }) }, /a P-256 key/],
  [{ ...IDS, APPLE_PRIVATE_KEY: 'AuthKey_KEY1234567.p8' }, /APPLE_PRIVATE_KEY_FILE/],
  [{ ...IDS, APPLE_PRIVATE_KEY: PEM, APPLE_TEAM_ID: 'My team' }, /APPLE_TEAM_ID must be the 10/],
  [IDS, /- APPLE_PRIVATE_KEY must be set too/],
  [{ ...ON, APPLE_PRIVATE_KEY: PEM }, /- APPLE_TEAM_ID and APPLE_KEY_ID must be set too/],
  [{ APPLE_WEB_CLIENT_ID: 'com.example.web' }, /APPLE_CLIENT_IDS is required/],
  [{ ...ON, APPLE_WEB_CLIENT_ID: 'com.other' }, /must be one of APPLE_CLIENT_IDS/],
  [{ ...ON, GOOGLE_HOSTED_DOMAINS: '*' }, /cannot be used with GOOGLE_HOSTED_DOMAINS/],
  [{ ...ON, WORKSPACE_CUSTOMER_ID: 'C01abc23d' }, /cannot be used with WORKSPACE_CUSTOMER_ID/],
  [
    { ...ON, APPLE_EMULATOR_URL: 'http://localhost:1', NODE_ENV: 'production' },
    /APPLE_EMULATOR_URL must not/,
  ],
  [{ SIGN_UP_HOOK_URL: 'https://app.example/hook' }, /SIGN_UP_HOOK_SECRET is required/],
  [{ SIGN_UP_HOOK_SECRET: HOOK_SECRET }, /SIGN_UP_HOOK_URL is required/],
  [{ SIGN_UP_HOOK_URL: 'app.example', SIGN_UP_HOOK_SECRET: 'short' }, /http\(s\) URL[^]*whsec_/],
  [{ SIGNUP_HOOK_URL: 'https://app.example/hook' }, /restricts access/],
])('a mistake stops the start, and the message shows no key (%#)', (env, message) => {
  expect(() => load(env)).toThrow(message);
  expect(() => load(env)).not.toThrow(PEM.split('\n')[1]);
});

test("other programs' variables leave Apple off, and do not stop the start", () => {
  const settings = load({
    APPLE_ID: 'someone@example.com',
    APPLE_CLIENT_ID: 'com.example.web',
    APPLE_TEAM_ID: 'My team',
    APPLE_KEY_ID: '?',
    APPLE_PRIVATE_KEY_FILE: join(scratch(), 'missing'),
    GOOGLE_HOSTED_DOMAINS: 'example.com',
  });
  expect(settings.apple).toBeUndefined();
  expect(load({ APPLE_PRIVATE_KEY: PEM }).warnings).toEqual([
    expect.stringContaining('set APPLE_CLIENT_IDS'),
  ]);
});

test('the sign-up hook takes a list of secrets', () => {
  const url = 'https://app.example/hook';
  const { signUpHook } = load({
    SIGN_UP_HOOK_URL: url,
    SIGN_UP_HOOK_SECRET: `${HOOK_SECRET},${HOOK_SECRET}`,
  });
  expect(signUpHook).toEqual({ url, secrets: [Buffer.alloc(32, 1), Buffer.alloc(32, 1)] });
});
