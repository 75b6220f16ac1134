import type { SigningKey } from './key-set.js';
import { quickHash } from './platform.js';

/** The cache key: the token's SHA-256 as a 32-character string, or the token itself if there is no fast hash. */
export const digestOf = (token: string): string => quickHash?.('sha256', token, 'binary') ?? token;

/** Remembers only which key signed a token. Expiry and revocation are checked again at every use. */
export class TokenCache {
  private readonly entries = new Map<string, { key: SigningKey; expiresAt: number }>();

  constructor(private readonly capacity: number) {}

  signerOf(digest: string): SigningKey | undefined {
    return this.entries.get(digest)?.key;
  }

  set(digest: string, key: SigningKey, expiresAt: number): void {
    if (this.capacity === 0) return;
    if (this.entries.size >= this.capacity) this.dropOldest();
    this.entries.set(digest, { key, expiresAt });
  }

  prune(now: number): void {
    for (const [digest, { expiresAt }] of this.entries) if (expiresAt <= now) this.entries.delete(digest);
  }

  clear(): void {
    this.entries.clear();
  }

  /** Drops a tenth of the entries at once, because finding a Map's first entry gets slower with each deletion. */
  private dropOldest(): void {
    const keep = Math.floor(this.capacity * 0.9);
    for (const digest of this.entries.keys()) {
      if (this.entries.size <= keep) return;
      this.entries.delete(digest);
    }
  }
}
