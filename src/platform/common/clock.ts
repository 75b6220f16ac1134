export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** The largest difference that we tolerate between our clock and another machine's, in seconds. */
export const CLOCK_SKEW = 60;

export class Clock {
  /**
   * The smallest offset of the system clock from the monotonic clock, in the current and the previous day.
   */
  private offsets = { since: this.monotonic(), today: this.now() - this.monotonic(), before: Infinity };

  /** Unix milliseconds. */
  now(): number {
    return Date.now();
  }

  /** Unix seconds. */
  seconds(): number {
    return Math.floor(this.now() / SECOND);
  }

  /**
   * Milliseconds on the monotonic clock. Use it for durations, which must not change when the system clock is
   * set.
   */
  monotonic(): number {
    return performance.now();
  }

  /**
   * Like `now`, but if the system clock jumps forward, this follows only after at least a day. Use it to
   * delete expired data, so that a wrong clock does not delete data that is still valid.
   */
  settled(): number {
    const tick = this.monotonic();
    if (tick - this.offsets.since >= DAY)
      this.offsets = { since: tick, today: Infinity, before: this.offsets.today };
    this.offsets.today = Math.min(this.offsets.today, this.now() - tick);
    return Math.floor(tick + Math.min(this.offsets.today, this.offsets.before));
  }
}

export function isoTime(milliseconds: number): string {
  return new Date(milliseconds).toISOString();
}
