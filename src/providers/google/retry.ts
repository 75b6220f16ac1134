import { SECOND } from '../../platform/common/clock.js';

/** A failure that may not happen again: no reply, a server error, or a rate limit. */
export class TransientError extends Error {}

/** An error status from one of Google's APIs. */
export class GoogleRefusal extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly isTransient = status >= 500 || status === 429,
    /** The milliseconds that Google asked us to wait, or 0. */
    readonly retryAfter = 0,
  ) {
    super(message);
  }
}

export interface RetryLimits {
  retries: number;
  /** No retry starts later than this many milliseconds after the first attempt. */
  within: number;
}

const FIRST_DELAY = 100;

export function retryAfterOf(headers: Headers): number {
  return Number(/^\d{1,9}$/.exec(headers.get('retry-after') ?? '') ?? 0) * SECOND;
}

/**
 * Repeats `call` after a transient failure, with exponential back-off and jitter. Throws the last failure once the
 * limits for that failure are reached.
 */
export async function withRetries<T>(
  call: () => Promise<T>,
  limitsFor: (error: Error) => RetryLimits,
  wait: (milliseconds: number) => Promise<unknown>,
): Promise<T> {
  const start = performance.now();
  for (let retry = 0; ; retry++) {
    try {
      return await call();
    } catch (error) {
      const isRefusal = error instanceof GoogleRefusal;
      if (!(error instanceof TransientError || (isRefusal && error.isTransient))) throw error;
      const { retries, within } = limitsFor(error);
      const backOff = FIRST_DELAY * 2 ** retry * (1 + Math.random() / 2);
      const pause = Math.max(backOff, isRefusal ? error.retryAfter : 0);
      if (retry >= retries || performance.now() - start + pause > within) throw error;
      await wait(pause);
    }
  }
}

/** For `GoogleHttpService.request`, which rejects only when no reply came. */
export function noReply(error: unknown): never {
  throw new TransientError((error as Error).message);
}
