export interface Repetition {
  /** Cancels future runs, and resolves when the current run has ended. */
  stop(): Promise<void>;
}

/** Runs `task` repeatedly, with a pause of `interval` ms before each run. Runs never overlap. */
export function repeat(
  interval: number,
  task: (signal: AbortSignal) => Promise<unknown>,
  onError: (error: unknown) => void,
): Repetition {
  const stopping = new AbortController();
  let running: Promise<unknown> = Promise.resolve();
  const timer = setTimeout(() => {
    running = task(stopping.signal)
      .catch(onError)
      .finally(() => stopping.signal.aborted || timer.refresh());
  }, interval).unref();
  return {
    async stop() {
      stopping.abort();
      clearTimeout(timer);
      await running;
    },
  };
}
