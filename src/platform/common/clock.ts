export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** How far another machine's clock may be from ours, in seconds. */
export const CLOCK_SKEW = 60;

export class Clock {
  /** How far the wall clock was ahead of the monotonic one at the least, today and the day before. */
  private leads = { since: this.monotonic(), today: this.now() - this.monotonic(), before: Infinity };

  /** Unix milliseconds. */
  now(): number {
    return Date.now();
  }

  /** Unix seconds. */
  seconds(): number {
    return Math.floor(this.now() / SECOND);
  }

  /** Milliseconds that only go forward, for ages that a corrected wall clock must not change. */
  monotonic(): number {
    return performance.now();
  }

  /** Like `now`, but it believes a jump ahead only after a day. For deleting what has expired. */
  settled(): number {
    const tick = this.monotonic();
    if (tick - this.leads.since >= DAY)
      this.leads = { since: tick, today: Infinity, before: this.leads.today };
    this.leads.today = Math.min(this.leads.today, this.now() - tick);
    return Math.floor(tick + Math.min(this.leads.today, this.leads.before));
  }
}

export function isoTime(milliseconds: number): string {
  return new Date(milliseconds).toISOString();
}
