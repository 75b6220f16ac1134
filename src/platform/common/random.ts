import { randomBytes, randomUUID } from 'node:crypto';
import { parse, v7 } from 'uuid';

/** 128 bits. */
export function randomText(): string {
  return randomBytes(16).toString('base64url');
}

/** A version 7 UUID. These grow with time, which keeps inserts at the end of an index. */
export function newId(): string {
  // Node makes its own UUIDs from a store of random bytes, which costs far less than asking for 16.
  return v7({ random: parse(randomUUID()) });
}

/** Sorts after every `newId` from before that time. */
export const idAt = (msecs: number): string => v7({ msecs });
