import { newAppleSub } from './apple.js';
import { newSub } from './client.js';

/** Signs in with a new Apple account, unless the claims name a `sub`. */
export async function signInWithApple({ api, apple }, claims = {}) {
  const sub = claims.sub ?? newAppleSub();
  const reply = await api.post('/v1/auth/apple', {
    json: { idToken: await apple.mintIdToken({ ...claims, sub }) },
  });
  if (reply.status !== 200) throw new Error(`Sign-in failed: ${reply.text}`);
  return { ...reply.body, sub };
}

/** The signed-in user links a new Apple account, which is then on probation. Returns its subject. */
export async function linkApple({ api, apple }, { access_token: token }, claims = {}) {
  const [sub, { nonce }] = [newAppleSub(), (await api.post('/v1/auth/nonce')).body];
  const idToken = await apple.mintIdToken({ ...claims, sub, nonce });
  const reply = await api.post('/v1/me/identities', { token, json: { provider: 'apple', idToken, nonce } });
  if (reply.status !== 200) throw new Error(`Linking failed: ${reply.text}`);
  return sub;
}

/** Disables and deletes a new user, which leaves a ban. Returns its Google subject. */
export async function leaveBan({ api }, sub = newSub()) {
  const { user } = await api.signIn({ sub });
  await api.admin('PATCH', `/users/${user.id}`, { disabled: true });
  await api.admin('DELETE', `/users/${user.id}`);
  return sub;
}
