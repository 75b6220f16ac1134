import type { JsonObject } from '../../platform/common/json.js';
import { storable } from '../../platform/common/text.js';

/** What a checked ID token says. A claim that Google left out is null. */
export interface GoogleIdentity {
  sub: string;
  /** Unix seconds. */
  issuedAt: number;
  expiresAt: number;
  /** The app that asked for the token: on Android this differs from the audience. */
  clientId: string;
  nonce: string | null;
  email: string | null;
  emailVerified: boolean | null;
  name: string | null;
  givenName: string | null;
  familyName: string | null;
  picture: string | null;
  locale: string | null;
  hostedDomain: string | null;
}

function text(claim: unknown): string | null {
  return typeof claim === 'string' && claim !== '' ? storable(claim) : null;
}

export function toIdentity(claims: JsonObject): GoogleIdentity {
  const verified = claims.email_verified ?? null;
  return {
    sub: claims.sub as string,
    issuedAt: Math.floor(claims.iat as number),
    expiresAt: Math.ceil(claims.exp as number),
    clientId: text(claims.azp) ?? (claims.aud as string),
    nonce: typeof claims.nonce === 'string' ? claims.nonce : null,
    email: text(claims.email),
    // Google has sent this as text.
    emailVerified: verified === null ? null : verified === true || verified === 'true',
    name: text(claims.name),
    givenName: text(claims.given_name),
    familyName: text(claims.family_name),
    picture: text(claims.picture),
    locale: text(claims.locale),
    hostedDomain: text(claims.hd)?.toLowerCase() ?? null,
  };
}
