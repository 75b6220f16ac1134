import { type KeyObject, verify } from 'node:crypto';
import { type JsonObject, parseJsonObject } from './json.js';

/** A decoded token. Do not trust its contents until its signature has been verified. */
export interface Jws {
  header: JsonObject;
  claims: JsonObject;
}

/**
 * Accepts only canonical base64url. Node ignores invalid characters and unused bits, so different strings
 * could otherwise pass as the same token.
 */
function decodeStrictly(part: string): Buffer | undefined {
  const bytes = Buffer.from(part, 'base64url');
  return bytes.toString('base64url') === part ? bytes : undefined;
}

export function parseJws(token: string): Jws | undefined {
  const parts = token.split('.', 4);
  if (parts.length !== 3) return undefined;
  const [head, body, signature] = parts.map(decodeStrictly);
  if (!head || !body || !signature) return undefined;
  const header = parseJsonObject(head.toString());
  const claims = parseJsonObject(body.toString());
  return header && claims ? { header, claims } : undefined;
}

/**
 * Verifies an ES256 or RS256 signature. The caller must already have parsed the token with `parseJws`, and
 * checked that its `alg` matches the key. This calls `node:crypto` directly, because a JWT library would
 * parse the token again or wait for the thread pool.
 */
export function signatureMatches(token: string, key: KeyObject): boolean {
  const end = token.lastIndexOf('.');
  const [signed, signature] = [
    Buffer.from(token.slice(0, end)),
    Buffer.from(token.slice(end + 1), 'base64url'),
  ];
  try {
    return verify('sha256', signed, { key, dsaEncoding: 'ieee-p1363' }, signature);
  } catch {
    return false;
  }
}

/** Whether this is a JWT NumericDate before the year 10000, so that it fits in any column and any `Date`. */
export function isUnixTime(value: unknown): value is number {
  return typeof value === 'number' && value > 0 && value < 253_402_300_800;
}
