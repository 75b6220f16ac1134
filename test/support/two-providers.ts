import { newAppleSub } from './apple.js';
import { outcome } from './client.js';

/** Helpers for a world with Apple on. */
export function twoProviders(world) {
  const tryApple = async (sub, claims, more) =>
    world.api.post('/v1/auth/apple', {
      json: { idToken: await world.apple.mintIdToken({ sub, ...claims }), ...more },
    });

  async function signInWithApple(sub = newAppleSub(), claims = {}, more = {}) {
    const reply = await tryApple(sub, claims, more);
    expect(outcome(reply)).toBe('200');
    return { ...reply.body, apple: sub };
  }

  async function link(session, provider, sub) {
    const { nonce } = (await world.api.post('/v1/auth/nonce')).body;
    const idToken = await (provider === 'apple' ? world.apple : world.google).mintIdToken({ sub, nonce });
    const json = { provider, idToken, nonce };
    expect(outcome(await world.api.post('/v1/me/identities', { token: session.access_token, json }))).toBe(
      '200',
    );
  }

  /** A user who signed up with Google, as `sub`, and linked Apple, as `apple`. */
  async function linkedUser() {
    const session = { ...(await world.api.signIn()), apple: newAppleSub() };
    await link(session, 'apple', session.apple);
    return session;
  }

  /** An administrator's request that must succeed. */
  async function admin(method, path, json) {
    const reply = await world.api.admin(method, path, json);
    expect(outcome(reply)).toMatch(/^20\d$/);
    return reply.body;
  }

  return { tryApple, signInWithApple, link, linkedUser, admin };
}
