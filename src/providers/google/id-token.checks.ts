import { CLOCK_SKEW } from '../../platform/common/clock.js';
import type { ErrorCode } from '../../platform/common/errors.js';
import { isUnixTime, type Jws } from '../../platform/common/jws.js';
import { isGoogleSub, MAX_EMAIL_LENGTH } from '../../platform/common/text.js';

export const GOOGLE_ISSUERS = ['https://accounts.google.com', 'accounts.google.com'];

export interface Policy {
  clientIds: string[];
  hostedDomains: string[];
  /** Unix seconds. */
  now: number;
}

/** One rule. The service stops at the first that fails; `tokensignin inspect` shows them all. */
export interface Check<Code, Context> {
  name: string;
  passes(token: Jws, context: Context): boolean;
  code: Code;
  remedy?: string;
}

type IdTokenCheck = Check<ErrorCode, Policy>;

export function isFirebaseToken({ claims }: Jws): boolean {
  return typeof claims.iss === 'string' && claims.iss.startsWith('https://securetoken.google.com/');
}

/** A person's token names a client ID in `azp`. A service account's names the account, by number or address. */
export function isServiceAccount(name: unknown): boolean {
  return (
    typeof name === 'number' || (typeof name === 'string' && /^\d+$|[.@]gserviceaccount\.com$/i.test(name))
  );
}

/** The domain of the email proves nothing: anyone can make a Google account with any address. */
export function isAllowedDomain(hd: unknown, allowed: string[]): boolean {
  if (allowed.length === 0) return true;
  return typeof hd === 'string' && hd !== '' && allowed.some((it) => it === '*' || it === hd.toLowerCase());
}

/** These need no key, so a token that fails one causes no fetch. They can only refuse. */
export const BEFORE_SIGNATURE: IdTokenCheck[] = [
  {
    name: 'not from Firebase',
    passes: (token) => !isFirebaseToken(token),
    code: 'invalid_id_token',
    remedy: "This is a Firebase ID token. Send the Google ID token from Google's own sign-in result.",
  },
  {
    // Security events have the same keys, issuer and audience.
    name: 'not a security event',
    passes: ({ claims }) => !('events' in claims),
    code: 'invalid_id_token',
    remedy: 'This is a security event token, not an ID token. Those go to /v1/risc/events.',
  },
  {
    name: 'type',
    passes: ({ header: { typ } }) => typ === undefined || (typeof typ === 'string' && /^jwt$/i.test(typ)),
    code: 'invalid_id_token',
    remedy: 'This is another kind of token, such as an access token. Send the ID token from Google.',
  },
  {
    name: 'algorithm',
    passes: ({ header }) => header.alg === 'RS256' && typeof header.kid === 'string' && !('crit' in header),
    code: 'invalid_id_token',
    remedy: 'Google signs with RS256 and names its key, and this token does not. Send it unchanged.',
  },
  {
    name: 'issuer',
    passes: ({ claims }) => GOOGLE_ISSUERS.some((issuer) => issuer === claims.iss),
    code: 'invalid_id_token',
    remedy: 'The token was not issued by accounts.google.com. Send the ID token from Google.',
  },
];

export const AFTER_SIGNATURE: IdTokenCheck[] = [
  {
    name: 'required claims',
    passes: ({ claims: { sub, iat, exp, email } }) =>
      isGoogleSub(sub) &&
      isUnixTime(iat) &&
      isUnixTime(exp) &&
      (typeof email !== 'string' || email.length <= MAX_EMAIL_LENGTH),
    code: 'invalid_id_token',
    remedy: 'The sub, iat, exp or email of the token is not as Google writes it. Get a new token.',
  },
  {
    name: 'audience',
    passes: ({ claims }, { clientIds }) => clientIds.some((id) => id === claims.aud),
    code: 'wrong_audience',
  },
  {
    name: 'expiry',
    passes: ({ claims }, { now }) => now < Number(claims.exp) + CLOCK_SKEW,
    code: 'id_token_expired',
  },
  {
    name: 'already valid',
    passes: ({ claims: { iat, nbf = iat } }, { now }) =>
      [iat, nbf].every((time) => typeof time === 'number' && time <= now + CLOCK_SKEW),
    code: 'invalid_id_token',
    remedy: "The token is not valid yet. Check this server's clock.",
  },
  {
    // Anyone can have Google sign such a token for an audience of their choice.
    name: 'not a service account',
    passes: ({ claims: { email, azp, sub } }) => azp !== sub && ![email, azp].some(isServiceAccount),
    code: 'invalid_id_token',
    remedy: 'This token belongs to a service account. Only people can sign in.',
  },
  {
    name: 'hosted domain',
    passes: ({ claims }, { hostedDomains }) => isAllowedDomain(claims.hd, hostedDomains),
    code: 'domain_not_allowed',
  },
];
