import { hash } from 'node:crypto';

const WAYS = 8;
/** The 32-bit words in a slot: four for 128 bits of the digest, and one for the expiry. */
const WORDS = 5;

/** Returns the SHA-256 as a string with one byte per character, which is the fastest encoding to produce. */
export const digestOf = (token: string): string => hash('sha256', token, 'binary');

function wordAt(digest: string, index: number): number {
  const at = 4 * index;
  const [low, high] = [
    digest.charCodeAt(at) | (digest.charCodeAt(at + 1) << 8),
    digest.charCodeAt(at + 2) | (digest.charCodeAt(at + 3) << 8),
  ];
  return (low | (high << 16)) >>> 0;
}

/**
 * A set-associative cache of digests. It is one typed array, which the garbage collector does not need to
 * scan. Each digest maps to a bucket of eight slots. If the bucket is full, a random entry is replaced, so
 * the hit rate falls gradually once the capacity is exceeded.
 */
export class DigestTable {
  private readonly buckets: number;
  private readonly slots: Uint32Array;

  constructor(capacity: number) {
    // Allocate twice the capacity, so that buckets rarely overflow.
    this.buckets = Math.ceil((2 * capacity) / WAYS);
    this.slots = new Uint32Array(this.buckets * WAYS * WORDS);
  }

  has(digest: string): boolean {
    const { slots } = this;
    const [start, first] = [this.bucketOf(digest), wordAt(digest, 0)];
    for (let at = start; at < start + WAYS * WORDS; at += WORDS) {
      const matches =
        slots[at] === first &&
        slots[at + 1] === wordAt(digest, 1) &&
        slots[at + 2] === wordAt(digest, 2) &&
        slots[at + 3] === wordAt(digest, 3);
      if (matches) return true;
    }
    return false;
  }

  /** The times are Unix seconds. They only decide which slots can be reused: `has` does not check expiry. */
  add(digest: string, expiresAt: number, now: number): void {
    const start = this.bucketOf(digest);
    let way = 0;
    while (way < WAYS && (this.slots[start + way * WORDS + 4] ?? 0) > now) way++;
    const at = start + (way < WAYS ? way : Math.floor(Math.random() * WAYS)) * WORDS;
    for (let word = 0; word < 4; word++) this.slots[at + word] = wordAt(digest, word);
    this.slots[at + 4] = expiresAt;
  }

  private bucketOf(digest: string): number {
    return (wordAt(digest, 4) % this.buckets) * WAYS * WORDS;
  }
}
