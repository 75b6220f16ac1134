/** A substitute for `AbortController`, which workerd does not allow at start-up or across requests. */
export class Stop {
  stopped = false;
  private readonly listeners = new Set<() => void>();

  /** Returns a function that removes the listener. */
  onStop(listener: () => void): () => void {
    this.listeners.add(listener);
    if (this.stopped) listener();
    return () => this.listeners.delete(listener);
  }

  stop(): void {
    if (this.stopped) return;
    this.stopped = true;
    for (const listener of this.listeners) listener();
  }
}
