import { type Clock, within } from './clock.js';
import { asVerifierError, VerifierError } from './errors.js';
import type { FeedFollower } from './feed-follower.js';
import { CATCH_UP_SECONDS, type Pace } from './pace.js';
import type { Stop } from './stop.js';

/** During an outage `verify` does not wait, except for one request in each such interval, which retries the feed. */
const RETRY_SECONDS = 1;
/** A failure older than this no longer counts as an outage. */
const OUTAGE_SECONDS = 5;

/** Does no work between requests. A request that finds the data too old reads the feed, and others share the result. */
export class OnDemandPace implements Pace {
  readonly ended = Promise.resolve();
  private reading: { since: number; done: Promise<void> } | undefined;
  private syncedAt = -Infinity;
  private failedAt = -Infinity;
  private outageUntil = -Infinity;
  private lastSeen = { tick: 0, time: Infinity };
  private lostSeconds = 0;

  constructor(
    private readonly follower: FeedFollower,
    private readonly maxLagSeconds: number,
    private readonly clock: Clock,
    private readonly closing: Stop,
  ) {}

  catchUp(): Promise<unknown> | undefined {
    const now = this.now();
    const needed = now - this.maxLagSeconds;
    if (this.syncedAt >= needed || now < this.outageUntil || this.closing.stopped) return undefined;
    if (now - this.failedAt < OUTAGE_SECONDS) this.outageUntil = now + CATCH_UP_SECONDS;
    // Start a new read if the current one is too old for this request. On workerd, it may also have been dropped.
    if (!this.reading || this.reading.since < needed) this.reading = { since: now, done: this.read(now) };
    const { done } = this.reading;
    return within(this.clock, CATCH_UP_SECONDS, done).then((inTime) => {
      if (inTime || this.reading?.done !== done) return;
      this.follower.fail(
        new VerifierError('service_unavailable', `The feed did not answer in ${CATCH_UP_SECONDS} s.`),
      );
      this.fail();
    });
  }

  /** The monotonic clock, plus the time that it missed while the machine slept. */
  private now(): number {
    const [tick, time] = [this.clock.monotonic(), this.clock.now()];
    const lost = time - this.lastSeen.time - (tick - this.lastSeen.tick);
    this.lastSeen = { tick, time };
    // Ignore small differences, because the two clocks are not read at the same instant.
    if (lost > 0.05) {
      this.lostSeconds += lost;
      this.follower.noteGap(lost);
    }
    return tick + this.lostSeconds;
  }

  private async read(since: number): Promise<void> {
    for (let failures = 0; failures < this.follower.attempts;) {
      try {
        await this.follower.poll(this.closing, false);
        if (!this.follower.caughtUp) continue;
        this.syncedAt = Math.max(this.syncedAt, since);
        this.failedAt = this.outageUntil = -Infinity;
        return;
      } catch (error) {
        // This read has timed out, or a newer one has replaced it.
        if (this.reading?.since !== since) return;
        this.follower.fail(asVerifierError(error));
        failures++;
      }
    }
    this.fail();
  }

  private fail(): void {
    this.reading = undefined;
    this.failedAt = this.now();
    this.outageUntil = this.failedAt + RETRY_SECONDS;
  }
}
