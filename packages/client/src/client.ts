import { CookieSession } from './cookie-session.js';
import { ClientError, hasCode } from './errors.js';
import { type Issued, showButton } from './google-button.js';
import { NarrowedTokens } from './narrowed-tokens.js';
import { resolveOptions, targetOf } from './options.js';
import { Service } from './service.js';
import { type Access, type State, Store } from './store.js';
import { TokenSession } from './token-session.js';
import type { Client, ClientOptions, User } from './types.js';

type Listener = (user: User | null) => unknown;

/** A token to send, and the general token that it is or was made from. */
interface Credential {
  general: Access;
  token: string;
}

/** Rejects when the caller aborts. The work continues, because other callers may be waiting for it. */
function unlessAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void =>
      reject(
        (signal?.reason as Error | undefined) ?? Object.assign(new Error('Aborted'), { name: 'AbortError' }),
      );
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    work.finally(() => signal?.removeEventListener('abort', abort)).then(resolve, reject);
  });
}

/**
 * Creates a client. An app needs only one.
 *
 * @throws A `ClientError` with the code `invalid_options`.
 * @example
 * const api = 'https://api.example.com';
 * const auth = createClient({ url: 'https://auth.example.com', audiences: { [api]: api } });
 * auth.onChange((user) => show(user));
 * await auth.renderButton(document.querySelector('#google'));
 * const reply = await auth.fetch('https://api.example.com/orders');
 */
export function createClient(options: ClientOptions): Client {
  const settings = resolveOptions(options);
  // We keep the original `fetch`, so that an app can replace the global one with this client's.
  const send = globalThis.fetch.bind(globalThis);
  const service = new Service(settings, send);
  const narrowed = new NarrowedTokens(service);
  const store = new Store(settings, publish);
  const session = new (settings.byCookie ? CookieSession : TokenSession)(service, store);
  const listeners = new Set<Listener>();
  let user: User | null | undefined;
  let renewal: { of: string | undefined; done: Promise<Access | undefined> } | undefined;

  /** Calls the listener asynchronously, so that a listener that throws does not affect us. */
  function notify(listener: Listener, current: User | null): void {
    void Promise.resolve().then(() => listeners.has(listener) && listener(current));
  }

  function publish({ user: next }: State): void {
    if (JSON.stringify(next ?? null) === JSON.stringify(user)) return;
    if (next?.id !== user?.id) narrowed.clear();
    user = next ?? null;
    for (const listener of listeners) notify(listener, user);
  }

  const reread = (): Promise<void> => store.read().then(publish);
  const ready = session
    .resume()
    .then(reread)
    .catch(() => publish({}));
  store.watch(() => void reread());

  function renew(old: Access | undefined): Promise<Access | undefined> {
    if (renewal && renewal.of === old?.token) return renewal.done;
    const done = session.renew(old).finally(() => renewal?.done === done && (renewal = undefined));
    renewal = { of: old?.token, done };
    return done;
  }

  async function access(): Promise<Access | undefined> {
    await ready;
    await reread();
    if (!user) return undefined;
    const held = await session.currentAccess();
    if (held && Date.now() < held.renewAt) return held;
    return renew(held).catch((error: unknown) => {
      if (held && Date.now() < held.expiresAt) return held;
      throw error;
    });
  }

  /** The token for `audience`, made from `general`. Undefined if the user signs out or changes meanwhile. */
  async function credentialFrom(
    general: Access | undefined,
    audience: string | undefined,
    mayRenew = true,
  ): Promise<Credential | undefined> {
    if (!general || !audience) return general && { general, token: general.token };
    const owner = user?.id;
    const isSameUser = (): Promise<boolean> => reread().then(() => user?.id === owner);
    try {
      const token = await narrowed.get(general, audience);
      return (await isSameUser()) ? { general, token } : undefined;
    } catch (error) {
      // The general token was refused. A refresh either replaces it, or finds that the session has ended.
      if (!mayRenew || !(hasCode(error, 'invalid_grant') || hasCode(error, 'invalid_request'))) throw error;
      const next = await renew(general);
      return (await isSameUser()) ? credentialFrom(next, audience, false) : undefined;
    }
  }

  const fetchWithToken: Client['fetch'] = async (input, init) => {
    let request = new Request(input, init);
    const target = targetOf(settings, request.url);
    const { referrer, referrerPolicy, signal } = request;
    // A script cannot leave out one cookie, so an API with an audience gets none. Copying would reset the referrer.
    if (target?.audience) request = new Request(request, { credentials: 'omit', referrer, referrerPolicy });
    if (!target || request.headers.has('authorization')) return send(request);
    const sendWith = (it: Request, given: Credential | undefined): Promise<Response> => {
      if (given) it.headers.set('authorization', `Bearer ${given.token}`);
      return send(it);
    };
    const general = await unlessAborted(access(), signal);
    const sender = user?.id;
    const first = await unlessAborted(credentialFrom(general, target.audience), signal);
    const reply = await sendWith(request.clone(), first);
    if (reply.status !== 401 || !first) return reply;
    const renewed = await unlessAborted(renew(first.general), signal);
    await reread();
    // Never retry one user's request as another user who has signed in since.
    if (renewed?.token === first.general.token || user?.id !== sender) return reply;
    const second = await unlessAborted(credentialFrom(renewed, target.audience), signal);
    return second ? sendWith(request, second) : reply;
  };

  const accessTokenFor: Client['accessTokenFor'] = async (url) => {
    const target = targetOf(settings, new Request(String(url).replace(/^ws(?=s?:)/i, 'http')).url);
    if (!target)
      throw new ClientError(
        'invalid_options',
        "accessTokenFor: add the URL's origin to audiences or origins.",
      );
    return (await credentialFrom(await access(), target.audience))?.token ?? null;
  };

  const issue = (): Promise<Issued> =>
    service.callWithRetries('/v1/auth/nonce', { json: {}, expects: 'nonce' });

  const signIn: Client['signIn'] = async (
    idToken,
    { provider = 'google', nonce, givenName, familyName } = {},
  ) => {
    if (!['google', 'apple'].includes(provider))
      throw new ClientError('invalid_options', "provider must be 'google' or 'apple'.");
    await ready;
    const names = provider === 'apple' && { given_name: givenName, family_name: familyName };
    const reply = await session.signIn(provider, {
      idToken,
      nonce,
      ...names,
      device_name: settings.deviceName,
    });
    return { user: reply.user, isNewUser: reply.is_new_user };
  };

  async function endAll(): Promise<void> {
    const end = async (given: Access | undefined): Promise<unknown> =>
      given && service.callWithRetries('/v1/auth/logout', { json: { all: true }, token: given.token });
    const first = await access();
    await end(first).catch(async (error: unknown) => {
      if (!hasCode(error, 'invalid_token')) throw error;
      await end(await renew(first));
    });
  }

  return {
    get user() {
      return user;
    },
    ready,
    onChange(listener) {
      listeners.add(listener);
      if (user !== undefined) notify(listener, user);
      return () => void listeners.delete(listener);
    },
    fetch: fetchWithToken,
    accessToken: async () => (await access())?.token ?? null,
    accessTokenFor,
    nonce: async () => (await issue()).nonce,
    signIn,
    async link(idToken, { provider, nonce }) {
      const token = (await access())?.token;
      await service.call('/v1/me/identities', {
        json: { provider, idToken, nonce },
        token,
        expects: 'identities',
      });
    },
    renderButton: (parent, looks = {}) => showButton(parent, looks, issue, signIn),
    async signOut({ everywhere = false } = {}) {
      await ready;
      if (everywhere) await endAll();
      await session.signOut();
    },
  };
}
