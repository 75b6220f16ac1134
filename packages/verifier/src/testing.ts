import { decodeJwt, exportJWK, generateKeyPair, type JWTPayload, SignJWT } from 'jose';
import { type Clock, systemClock } from './clock.js';
import { VerifierError } from './errors.js';
import type { FeedPage } from './feed-page.js';
import { resolveMachines, resolveOptions } from './options.js';
import type { Source, TokenSource } from './service-client.js';
import type { ServiceVerifier } from './service-types.js';
import { MACHINE_PREFIX } from './token-check.js';
import { TokenVerifier } from './token-verifier.js';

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
  /** The token's `aud`. Default: the one that the issuer's verifier accepts. */
  audience?: string;
  /** The name of a service that is calling for the user. It goes in `act`. */
  actor?: string;
}

export interface TestSession {
  token: string;
  /** Headers to send with a request. */
  headers: { authorization: string };
  userId: string;
  sessionId: string;
}

/**
 * A machine token.
 *
 * @example
 * const { headers }: TestMachine = await issuer.machine('nightly');
 */
export type TestMachine = Omit<TestSession, 'userId'>;

/**
 * Describes the service under test.
 *
 * @example
 * createTestIssuer({ name: 'orders', audience: 'https://orders.test', calls: ['https://payments.test'] });
 */
export interface TestIssuerOptions {
  /** Its name in `SERVICE_CLIENTS`. Default: `test`. */
  name?: string;
  /** The audience that its verifier accepts. Default: the general audience. */
  audience?: string;
  /** The audiences that `machineToken` and `exchangeToken` may ask for. Default: none. */
  calls?: readonly string[];
}

export interface TestIssuer<Custom extends object = object> {
  /** Give it to the code under test. No other verifier accepts this issuer's tokens. */
  readonly verifier: ServiceVerifier<Custom>;
  /** Pass it to `signIn` as `audience` to get a general token. */
  readonly generalAudience: string;
  signIn(user?: TestUser<Custom>): Promise<TestSession>;
  /**
   * Makes a machine token of the named service.
   *
   * @example
   * const { headers } = await issuer.machine('nightly');
   */
  machine(name: string, options?: Pick<TestUser, 'audience' | 'expiresIn'>): Promise<TestMachine>;
  /** Ends the given session or, with no argument, every session so far. It takes effect at the next `verify`. */
  revoke(session?: TestSession | TestMachine): void;
}

function refuseUnknown(usage: string, [wrong]: string[]): void {
  if (wrong) throw new VerifierError('invalid_options', `${usage}, but not ${wrong}.`);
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
export function createTestIssuer<Custom extends object = object>({
  name: ownName = 'test',
  audience: ownAudience = ISSUER,
  calls = [],
  ...unknownOptions
}: TestIssuerOptions = {}): TestIssuer<Custom> {
  refuseUnknown('createTestIssuer takes name, audience and calls', Object.keys(unknownOptions));
  const header = { alg: 'ES256', kid: crypto.randomUUID() };
  const keys = generateKeyPair(header.alg);
  const expiries = new Map<string, number>();
  const revoked: FeedPage['revoked'] = [];
  const source: Source & TokenSource = {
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
    async requestToken({ resource = '', subject_token: subject }) {
      if (!calls.includes(resource))
        throw new VerifierError('invalid_target', "That audience is not in createTestIssuer's calls.");
      if (subject === undefined) return (await machine(ownName, { audience: resource })).token;
      const claims = decodeJwt(subject);
      return sign({ ...claims, aud: resource, act: { sub: MACHINE_PREFIX + ownName, act: claims.act } });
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
    audience: ownAudience,
    clientId: ownName,
    clientSecret: 'test',
    background: false,
  });

  async function sign(claims: JWTPayload): Promise<string> {
    return new SignJWT({ iss: ISSUER, ...claims, jti: crypto.randomUUID() })
      .setProtectedHeader({ ...header, typ: 'at+jwt' })
      .sign((await keys).privateKey);
  }

  async function open(expiresIn: number, claimsAt: (now: number) => JWTPayload): Promise<TestMachine> {
    const [sid, now] = [crypto.randomUUID(), Math.floor(clock.now())];
    const token = await sign({ sid, iat: now, exp: now + expiresIn, ...claimsAt(now) });
    expiries.set(sid, now + expiresIn + 60);
    return { token, headers: { authorization: `Bearer ${token}` }, sessionId: sid };
  }

  const machine: TestIssuer['machine'] = async (
    name,
    { audience = ownAudience, expiresIn = 600, ...unknown } = {},
  ) => {
    refuseUnknown('machine takes audience and expiresIn', Object.keys(unknown));
    resolveMachines([name]);
    return open(expiresIn, () => ({ aud: audience, sub: MACHINE_PREFIX + name, client_id: name }));
  };

  return {
    verifier: new TokenVerifier(settings, clock, source) as ServiceVerifier as ServiceVerifier<Custom>,
    generalAudience: ISSUER,
    machine,
    async signIn({
      userId = crypto.randomUUID(),
      email,
      roles = [],
      claims,
      expiresIn = 600,
      audience = ownAudience,
      actor,
      ...unknown
    } = {}) {
      refuseUnknown('signIn takes userId, email, roles, claims, expiresIn, audience and actor', [
        ...Object.keys(unknown),
        ...OURS.filter((name) => name in (claims ?? {})).map((name) => `claims.${name}`),
      ]);
      const session = await open(expiresIn, (now) => ({
        aud: audience,
        auth_time: now,
        sub: userId,
        roles,
        client_id: 'test',
        ...(email && { email, email_verified: true }),
        ...(actor && { act: { sub: MACHINE_PREFIX + actor } }),
        ...claims,
      }));
      return { ...session, userId };
    },
    revoke(...given) {
      for (const sid of given.length > 0 ? [given[0]?.sessionId ?? ''] : expiries.keys()) {
        const expiry = expiries.get(sid);
        if (expiry === undefined)
          throw new VerifierError(
            'invalid_options',
            "revoke takes what this issuer's signIn or machine gave, or nothing.",
          );
        revoked.push({ sid, expires_at: expiry });
      }
    },
  };
}
