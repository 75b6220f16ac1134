import type { JsonObject } from '../../platform/common/json.js';
import { commonClaims, textClaim } from '../claims.js';
import type { VerifiedIdentity } from '../verified-identity.js';

export function toIdentity(claims: JsonObject): VerifiedIdentity {
  return {
    provider: 'google',
    ...commonClaims(claims),
    clientId: textClaim(claims.azp) ?? (claims.aud as string),
    emailPrivate: null,
    name: textClaim(claims.name),
    givenName: textClaim(claims.given_name),
    familyName: textClaim(claims.family_name),
    picture: textClaim(claims.picture),
    locale: textClaim(claims.locale),
    hostedDomain: textClaim(claims.hd)?.toLowerCase() ?? null,
  };
}
