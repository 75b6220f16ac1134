import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { type Clock, systemClock } from './clock.js';
import { VerifierError } from './errors.js';
import type { FeedPage } from './feed-page.js';
import { resolveOptions } from './options.js';
import type { Source } from './service-client.js';
import { TokenVerifier } from './token-verifier.js';
import type { Verifier } from './types.js';

/** `.invalid` is reserved, so no real service can have it. */
const ISSUER = 'https://test-issuer.invalid';
const OURS = ['iss', 'aud', 'sub', 'sid', 'jti', 'exp', 'iat', 'roles', 'email'];

/** The user to sign in. The default is a new user without roles. */
export interface TestUser<Custom extends object = object> {
  userId?: string;
  email?: string;
  roles?: readonly string[];
  /** Custom claims, added at the top level of the token. */
  claims?: Partial<Custom> & Record<string, unknown>;
  /** Seconds. Negative for a token that has expired. Default: 600. */
  expiresIn?: number;
}

export interface TestSession {
  token: string;
  /** Headers to send with a request. */
  headers: { authorization: string };
  userId: string;
  sessionId: string;
}

export interface TestIssuer<Custom extends object = object> {
  /** Give it to the code under test. No other verifier accepts this issuer's tokens. */
  readonly verifier: Verifier<Custom>;
  signIn(user?: TestUser<Custom>): Promise<TestSession>;
  /** Ends the given session or, with no argument, every session so far. It takes effect at the next `verify`. */
  revoke(session?: TestSession): void;
}

/**
 * Signs real tokens with a key that it makes and keeps, for a real verifier that follows it in memory. It opens no
 * socket and leaves no timer, so there is nothing to close.
 *
 * @example
 * const issuer = createTestIssuer();
 * const app = createApp(issuer.verifier);
 * const { headers } = await issuer.signIn({ roles: ['admin'] });
 */
export function createTestIssuer<Custom extends object = object>(): TestIssuer<Custom> {
  const header = { alg: 'ES256', kid: crypto.randomUUID() };
  const keys = generateKeyPair(header.alg);
  const expiries = new Map<string, number>();
  const revoked: FeedPage['revoked'] = [];
  const source: Source = {
    replicas: 1,
    fetchKeys: async () => ({ keys: [{ ...(await exportJWK((await keys).publicKey)), ...header }] }),
    fetchPages(after, _wait, take) {
      const page = {
        cursor: String(revoked.length),
        revoked: revoked.slice(Number(after ?? 0)),
        withdrawn_keys: [],
        more: false,
      };
      take(page);
      return Promise.resolve(page);
    },
  };
  // Each revocation moves this clock past `maxLagSeconds`, so the feed is read again, even under fake timers.
  const clock: Clock = {
    ...systemClock,
    monotonic: () => systemClock.monotonic() + 2 * revoked.length,
    sleep: () => Promise.resolve(),
  };
  const settings = resolveOptions({
    issuer: ISSUER,
    audience: ISSUER,
    clientId: 'test',
    clientSecret: 'test',
    background: false,
  });

  return {
    verifier: new TokenVerifier(settings, clock, source) as Verifier as Verifier<Custom>,
    async signIn({
      userId = crypto.randomUUID(),
      email,
      roles = [],
      claims,
      expiresIn = 600,
      ...unknown
    } = {}) {
      const [wrong] = [
        ...Object.keys(unknown),
        ...OURS.filter((name) => name in (claims ?? {})).map((name) => `claims.${name}`),
      ];
      if (wrong)
        throw new VerifierError(
          'invalid_options',
          `signIn takes userId, email, roles, claims and expiresIn, but not ${wrong}.`,
        );
      const [sid, now] = [crypto.randomUUID(), Math.floor(clock.now())];
      const times = { iat: now, auth_time: now, exp: now + expiresIn };
      const identity = {
        sub: userId,
        sid,
        roles,
        client_id: 'test',
        ...(email && { email, email_verified: true }),
      };
      const token = await new SignJWT({
        iss: ISSUER,
        aud: ISSUER,
        jti: crypto.randomUUID(),
        ...times,
        ...identity,
        ...claims,
      })
        .setProtectedHeader({ ...header, typ: 'at+jwt' })
        .sign((await keys).privateKey);
      expiries.set(sid, times.exp + 60);
      return { token, headers: { authorization: `Bearer ${token}` }, userId, sessionId: sid };
    },
    revoke(...given) {
      for (const sid of given.length > 0 ? [given[0]?.sessionId ?? ''] : expiries.keys()) {
        const expiry = expiries.get(sid);
        if (expiry === undefined)
          throw new VerifierError(
            'invalid_options',
            "revoke takes what this issuer's signIn gave, or nothing.",
          );
        revoked.push({ sid, expires_at: expiry });
      }
    },
  };
}
