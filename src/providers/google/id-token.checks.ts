import type { Jws } from '../../platform/common/jws.js';
import { isGoogleSub } from '../../platform/common/text.js';
import { type IdTokenCheck, idTokenChecks, type IdTokenPolicy } from '../token-checks.js';

export const GOOGLE_ISSUERS = ['https://accounts.google.com', 'accounts.google.com'];

export interface Policy extends IdTokenPolicy {
  hostedDomains: string[];
}

const shared = idTokenChecks({
  provider: 'google',
  issuers: GOOGLE_ISSUERS,
  issuerHost: 'accounts.google.com',
  eventsPath: '/v1/risc/events',
  isSub: isGoogleSub,
});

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

export const BEFORE_SIGNATURE: IdTokenCheck<Policy>[] = [
  {
    name: 'not from Firebase',
    passes: (token) => !isFirebaseToken(token),
    code: 'invalid_id_token',
    remedy: "This is a Firebase ID token. Send the Google ID token from Google's own sign-in result.",
  },
  ...shared.beforeSignature,
];

export const AFTER_SIGNATURE: IdTokenCheck<Policy>[] = [
  ...shared.afterSignature,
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
