import type { Clock } from './clock.js';
import type { VerifierError } from './errors.js';
import type { FeedPage } from './feed-page.js';
import type { KeySet } from './key-set.js';
import type { Source } from './service-client.js';
import type { Stop } from './stop.js';

const MAX_WAIT_SECONDS = 30;
const FIRST_BACKOFF_SECONDS = 0.1;
/** The total for trying every replica once, so that we reconnect within a second of the service's return. */
const MAX_BACKOFF_SECONDS = 0.5;
/** Retry slowly after wrong credentials, because someone has to correct them first. */
const REFUSED_BACKOFF_SECONDS = 5;

export interface FeedListener {
  page(page: FeedPage): void;
  synced(): void;
  failed(error: VerifierError): void;
}

/** Reads the revocation feed one poll at a time, and tracks how stale the result is. A `Pace` decides when to poll. */
export class FeedFollower {
  /** Whether the last poll reached the end of the feed. */
  caughtUp = false;
  private cursor: string | undefined;
  private syncedAt = -Infinity;
  private keysSuspect = true;
  private failures = 0;

  constructor(
    private readonly service: Source,
    private readonly keys: KeySet,
    private readonly listener: FeedListener,
    private readonly maxStalenessSeconds: number,
    private readonly clock: Clock,
  ) {}

  get hasSynced(): boolean {
    return this.syncedAt !== -Infinity;
  }

  get isCurrent(): boolean {
    return this.age < this.maxStalenessSeconds;
  }

  private get age(): number {
    return this.clock.monotonic() - this.syncedAt;
  }

  /** How many failures in a row mean an outage: one for each replica, plus one for a dead keep-alive connection. */
  get attempts(): number {
    return this.service.replicas + 1;
  }

  /** Records a pause of this process, which the monotonic clock may not show. */
  noteGap(seconds: number): void {
    this.keysSuspect ||= seconds >= this.maxStalenessSeconds;
  }

  /** Returns the seconds to pause before the next poll. */
  async poll(stop: Stop, mayWait: boolean): Promise<number> {
    const after = this.cursor;
    const wait = mayWait ? this.nextWait() : 0;
    const askedAt = this.clock.monotonic();
    const take = (each: FeedPage): void => {
      this.listener.page(each);
      this.cursor = each.cursor;
    };
    const page = await this.service.fetchPages(after, wait, take, stop);
    this.caughtUp = !page.more;
    if (page.more) return 0;

    // The feed drops old key withdrawals, so after a gap we must read the JWKS to learn which keys are valid.
    const areKeysDue = !mayWait && this.keys.isDue;
    if (this.keysSuspect || !this.isCurrent || areKeysDue) await this.keys.refresh();
    this.keysSuspect = false;
    // Use the time of the request, because the reply may have waited in a buffer while this process was paused.
    this.syncedAt = Math.max(this.syncedAt, askedAt);
    this.failures = 0;
    this.listener.synced();

    // A replica that is shutting down answers at once with an empty page. Pause, to avoid a busy loop.
    const cutShort = page.cursor === after && this.clock.monotonic() - askedAt < wait / 2;
    return cutShort ? withJitter(FIRST_BACKOFF_SECONDS) : 0;
  }

  /**
   * Returns how long the service may hold the next poll, which is 0 until we have caught up. When an outage starts, our
   * data may already be two polls old. So polls are short, and use at most 4 s of the default 30 s staleness limit. No
   * poll takes more than half of the time that is left.
   */
  private nextWait(): number {
    if (!this.caughtUp) return 0;
    const limit = this.maxStalenessSeconds;
    const usual = Math.min(MAX_WAIT_SECONDS, Math.max(1, limit / 15));
    return Math.max(0, Math.floor(Math.min(usual, (limit - this.age) / 2)));
  }

  /** Returns the seconds to pause before the next poll. */
  fail(error: VerifierError): number {
    this.caughtUp = false;
    if (error.code === 'cursor_unknown') {
      this.cursor = undefined;
      this.keysSuspect = true;
    }
    this.listener.failed(error);
    const longest =
      error.code === 'invalid_client' ? REFUSED_BACKOFF_SECONDS : MAX_BACKOFF_SECONDS / this.service.replicas;
    return withJitter(Math.min(longest, FIRST_BACKOFF_SECONDS * 2 ** this.failures++));
  }
}

/** Spreads out retries, so that the verifiers of a failed replica do not all reconnect at once. */
function withJitter(seconds: number): number {
  return (seconds * (1 + Math.random())) / 2;
}
