import type { JsonObject } from '../platform/common/json.js';
import { storable } from '../platform/common/text.js';
import type { VerifiedIdentity } from './verified-identity.js';

export function textClaim(claim: unknown): string | null {
  return typeof claim === 'string' && claim !== '' ? storable(claim) : null;
}

/** Both providers sometimes send a boolean as a string. */
export function booleanClaim(claim: unknown): boolean | null {
  return claim === undefined || claim === null ? null : claim === true || claim === 'true';
}

/** Reads the claims that every provider's ID token has. The token must have passed its checks. */
export function commonClaims(
  claims: JsonObject,
): Pick<VerifiedIdentity, 'sub' | 'issuedAt' | 'expiresAt' | 'nonce' | 'email' | 'emailVerified'> {
  return {
    sub: claims.sub as string,
    issuedAt: Math.floor(claims.iat as number),
    expiresAt: Math.ceil(claims.exp as number),
    nonce: typeof claims.nonce === 'string' ? claims.nonce : null,
    email: textClaim(claims.email),
    emailVerified: booleanClaim(claims.email_verified),
  };
}
