import { type KeyObject, verify } from 'node:crypto';
import { type JsonObject, parseJsonObject } from './json.js';

/** A token taken apart. Nothing in it is to be believed until its signature has been checked. */
export interface Jws {
  header: JsonObject;
  claims: JsonObject;
}

/** Decoders skip stray characters and spare bits, which would give one token many spellings. */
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
 * For a token that `parseJws` took, and whose `alg` is that of the key: ES256 or RS256. Node's own check is called
 * directly, because a library would parse the token again, or wait for the thread pool.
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

/** A NumericDate that fits every column and `Date` it may end up in: before the year 10000. */
export function isUnixTime(value: unknown): value is number {
  return typeof value === 'number' && value > 0 && value < 253_402_300_800;
}
