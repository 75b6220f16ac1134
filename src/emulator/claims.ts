import { randomBytes } from 'node:crypto';
import { DEFAULT_ACCOUNT, type Account } from './accounts.js';

export type Claims = Record<string, unknown>;

export const ID_TOKEN_ISSUER = 'https://accounts.google.com';

/** Applies `overrides` to `defaults`, and removes the claims that are then `undefined` or `null`. */
export function overlay(defaults: Claims, overrides: Claims = {}): Claims {
  const entries = Object.entries({ ...defaults, ...overrides });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined && value !== null));
}

export const nowInSeconds = (): number => Math.floor(Date.now() / 1000);

/** Overrides that make a token this account's, with nothing left over from the default one. */
export function claimsOf(account: Account): Claims {
  return { ...Object.fromEntries(Object.keys(DEFAULT_ACCOUNT).map((name) => [name, null])), ...account };
}

export function idTokenClaims(clientId: string, overrides: Claims): Claims {
  const iat = nowInSeconds();
  const defaults = {
    iss: ID_TOKEN_ISSUER,
    azp: typeof overrides.aud === 'string' ? overrides.aud : clientId,
    aud: clientId,
    ...DEFAULT_ACCOUNT,
    iat,
    exp: iat + 3600,
    jti: randomBytes(20).toString('hex'),
  };
  return overlay(defaults, overrides);
}
