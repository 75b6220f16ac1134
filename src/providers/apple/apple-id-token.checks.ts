import { CLOCK_SKEW } from '../../platform/common/clock.js';
import type { Jws } from '../../platform/common/jws.js';
import { isAppleSub } from '../../platform/common/text.js';
import { type IdTokenCheck, idTokenChecks } from '../token-checks.js';
import { APPLE_ORIGIN } from './apple-http.service.js';

/** Tokens name the first issuer. Apple's discovery document has also named the second. */
const APPLE_ISSUERS = [APPLE_ORIGIN, 'https://account.apple.com'];

/** In seconds. Some of Apple's tokens are valid for a day, which is too long for a token that has leaked. */
export const MAX_TOKEN_AGE = 600;

export const namesAppleAsIssuer = ({ claims }: Jws): boolean =>
  APPLE_ISSUERS.some((issuer) => issuer === claims.iss);

const shared = idTokenChecks({
  provider: 'apple',
  issuers: APPLE_ISSUERS,
  issuerHost: 'appleid.apple.com',
  eventsPath: '/v1/auth/apple/events',
  isSub: isAppleSub,
});

export const APPLE_BEFORE_SIGNATURE = shared.beforeSignature;

export const APPLE_AFTER_SIGNATURE: IdTokenCheck[] = [
  ...shared.afterSignature,
  {
    name: 'age',
    passes: ({ claims }, { now }) => now < Number(claims.iat) + MAX_TOKEN_AGE + CLOCK_SKEW,
    code: 'id_token_expired',
    remedy: 'The ID token is more than 10 minutes old. Get a new one from Apple.',
  },
];
