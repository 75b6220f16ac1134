/** The longest that `verify` waits for the feed. */
export const CATCH_UP_SECONDS = 2;

/** Decides when the feed is read. */
export interface Pace {
  /** Returns a promise for `verify` to wait on, or undefined if waiting is needless or useless. It never rejects. */
  catchUp(): Promise<unknown> | undefined;
  /** Resolves after closing, once all background work has ended. */
  readonly ended: Promise<void>;
}
