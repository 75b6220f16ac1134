import type { Stop } from './stop.js';

/** The source of time, always in seconds. Tests replace it. */
export interface Clock {
  /** Unix time, to compare with `exp`. */
  now(): number;
  /** For intervals: setting the system's clock does not move it. */
  monotonic(): number;
  /** Resolves early when stopped. */
  sleep(seconds: number, stop: Stop): Promise<void>;
  /** Returns a function that cancels the call. */
  after(seconds: number, callback: () => void): () => void;
}

export const systemClock: Clock = {
  now: () => Date.now() / 1000,
  monotonic: () => performance.now() / 1000,
  async sleep(seconds, stop) {
    let forget = (): void => undefined;
    await within(this, seconds, new Promise<void>((resolve) => (forget = stop.onStop(resolve))));
    forget();
  },
  after(seconds, callback) {
    const timer = setTimeout(callback, seconds * 1000);
    return () => clearTimeout(timer);
  },
};

/** Resolves to whether `work` ended in time. On workerd, work that another request started may never end. */
export function within(clock: Clock, seconds: number, work: Promise<unknown>): Promise<boolean> {
  let cancel = (): void => undefined;
  const late = new Promise<boolean>((resolve) => (cancel = clock.after(seconds, () => resolve(false))));
  return Promise.race([work.then(() => true), late]).finally(cancel);
}
