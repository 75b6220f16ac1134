export interface Repetition {
  /** Resolves once a run in progress has ended. */
  stop(): Promise<void>;
}

/** Runs `task` every `interval` ms, counted from the end of one run, so that runs never overlap. */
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
