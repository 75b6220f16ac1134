import { LRUCache } from 'lru-cache';

const MAX_RECENT = 5000;

/** Once full, it takes in this share of the rest. A crowd would otherwise churn it, for few hits. */
const ADMITTED = 1 / 100;

/** The end of the signature tells tokens apart, and is much quicker to hash than the whole. */
const keyOf = (token: string): string => token.slice(-24);

/** Some proven tokens as they were read, which spares the busiest a digest and a parse. */
export class RecentTokens<Read extends { token: string }> {
  private readonly reads: LRUCache<string, Read>;

  constructor(capacity: number) {
    this.reads = new LRUCache({ max: Math.min(capacity, MAX_RECENT) });
  }

  get(token: string): Read | undefined {
    const read = this.reads.get(keyOf(token));
    return read?.token === token ? read : undefined;
  }

  offer(read: Read): Read {
    if (this.reads.size < this.reads.max || Math.random() < ADMITTED) this.reads.set(keyOf(read.token), read);
    return read;
  }
}
