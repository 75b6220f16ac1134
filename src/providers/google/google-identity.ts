import type { JsonObject } from '../../platform/common/json.js';
import { storable } from '../../platform/common/text.js';
import type { VerifiedIdentity } from '../verified-identity.js';

function text(claim: unknown): string | null {
  return typeof claim === 'string' && claim !== '' ? storable(claim) : null;
}

export function toIdentity(claims: JsonObject): VerifiedIdentity {
  const verified = claims.email_verified ?? null;
  return {
    provider: 'google',
    sub: claims.sub as string,
    issuedAt: Math.floor(claims.iat as number),
    expiresAt: Math.ceil(claims.exp as number),
    clientId: text(claims.azp) ?? (claims.aud as string),
    nonce: typeof claims.nonce === 'string' ? claims.nonce : null,
    email: text(claims.email),
    // Google has sent this as text.
    emailVerified: verified === null ? null : verified === true || verified === 'true',
    emailPrivate: null,
    name: text(claims.name),
    givenName: text(claims.given_name),
    familyName: text(claims.family_name),
    picture: text(claims.picture),
    locale: text(claims.locale),
    hostedDomain: text(claims.hd)?.toLowerCase() ?? null,
  };
}
