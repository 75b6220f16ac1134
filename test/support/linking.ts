import { newAppleSub } from './apple.js';
import { claimsOf, newSub } from './client.js';

export const newSubject = (provider) => (provider === 'apple' ? newAppleSub() : newSub());

/** Does through `api` what an app does with either provider. */
export function asApp(api) {
  const mint = (provider, claims) =>
    provider === 'apple' ? api.google.apple.mintIdToken(claims) : api.mint(claims);
  const newNonce = async () => (await api.post('/v1/auth/nonce')).body.nonce;
  const trySignIn = async (provider, claims, fields) =>
    api.post(`/v1/auth/${provider}`, { json: { idToken: await mint(provider, claims), ...fields } });

  async function signIn(provider, { sub = newSubject(provider), ...claims } = {}, fields = {}) {
    const reply = await trySignIn(provider, { sub, ...claims }, fields);
    if (reply.status !== 200) throw new Error(`Sign-in failed: ${reply.text}`);
    return { ...reply.body, sub, sid: claimsOf(reply.body.access_token).sid };
  }

  async function link({ access_token: token }, provider, claims) {
    const nonce = await newNonce();
    const json = { provider, idToken: await mint(provider, { nonce, ...claims }), nonce };
    return api.post('/v1/me/identities', { token, json });
  }

  return {
    mint,
    newNonce,
    trySignIn,
    signIn,
    link,
    unlink: ({ access_token: token }, provider) =>
      api.send('DELETE', `/v1/me/identities/${provider}`, { token }),
    notify: async (notification) =>
      api.post('/v1/auth/apple/events', {
        json: { payload: await api.google.apple.mintNotification(notification) },
      }),
    providersOf: async ({ user }) =>
      (await api.admin('GET', `/users/${user.id}`)).body.identities.map(({ provider }) => provider),

    /** A user who signed up with `first` and then linked the other provider. They have a session from each. */
    async linkedUser(first = 'google', older = {}, newer = {}) {
      const second = first === 'google' ? 'apple' : 'google';
      const [session, sub] = [await signIn(first, older), newSubject(second)];
      const reply = await link(session, second, { sub, ...newer });
      if (reply.status >= 300) throw new Error(`Linking failed: ${reply.text}`);
      return { user: session.user, [first]: session, [second]: await signIn(second, { sub, ...newer }) };
    },
  };
}
