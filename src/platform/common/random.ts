import { randomBytes, randomUUID } from 'node:crypto';
import { parse, v7 } from 'uuid';

/** Returns 128 random bits as base64url. */
export function randomText(): string {
  return randomBytes(16).toString('base64url');
}

/** Returns a version 7 UUID. These sort by creation time, so new rows go at the end of an index. */
export function newId(): string {
  // `randomUUID` draws on a cache of random bytes, so it is much faster than `randomBytes(16)`.
  return v7({ random: parse(randomUUID()) });
}

/** Returns an ID that sorts after every `newId` created before the given time. */
export const idAt = (msecs: number): string => v7({ msecs });
