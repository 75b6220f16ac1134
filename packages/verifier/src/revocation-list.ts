import type { Clock } from './clock.js';
import type { FeedPage } from './feed-page.js';
import type { Claims, Revocation } from './types.js';

/** The service's default token lifetime, and how much longer it keeps a revocation. */
const USUAL_TOKEN_LIFE_SECONDS = 600;
const MARGIN_SECONDS = 60;

interface Ended {
  expiresAt: number;
  /** When we received the revocation, on the monotonic clock. */
  heardAt: number;
  /** Seconds from `heardAt` until `expiresAt`, according to the wall clock at that moment. */
  left: number;
}

/** The revoked sessions and withdrawn keys that the feed has reported so far. */
export class RevocationList {
  private readonly sessions = new Map<string, Ended>();
  // Never pruned: whoever stole a key can sign tokens with any expiry, and withdrawals are rare.
  private readonly keys = new Set<string>();

  private longestTokenLife = USUAL_TOKEN_LIFE_SECONDS;

  constructor(private readonly clock: Clock) {}

  hasSession(sid: string): boolean {
    return this.sessions.has(sid);
  }

  hasKey(kid: string): boolean {
    return this.keys.has(kid);
  }

  /** Records a page and returns the entries that were not known before. */
  add(page: FeedPage): Revocation[] {
    const news: Revocation[] = [];
    for (const { kid } of page.withdrawn_keys) {
      if (!this.keys.has(kid)) news.push({ type: 'key', kid });
      this.keys.add(kid);
    }
    for (const { sid, expires_at: expiresAt } of page.revoked) {
      const known = this.sessions.get(sid);
      if (known === undefined) news.push({ type: 'session', sid });
      if (known && known.expiresAt >= expiresAt) continue;
      this.sessions.set(sid, {
        expiresAt,
        heardAt: this.clock.monotonic(),
        left: expiresAt - this.clock.now(),
      });
    }
    return news;
  }

  noteToken({ iat, exp }: Pick<Claims, 'iat' | 'exp'>): void {
    this.longestTokenLife = Math.max(this.longestTokenLife, exp - iat);
  }

  /**
   * Removes a session only when both clocks say that its tokens have expired. Otherwise a wall clock that jumps forward
   * and back would make a revoked token valid again.
   */
  prune(): void {
    const [now, tick] = [this.clock.now(), this.clock.monotonic()];
    for (const [sid, { expiresAt, heardAt, left }] of this.sessions) {
      const life = Math.max(left, this.longestTokenLife + MARGIN_SECONDS);
      if (expiresAt < now && heardAt + life < tick) this.sessions.delete(sid);
    }
  }
}
