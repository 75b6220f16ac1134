import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock } from './clock.js';

/** Stands still until advanced. Sleeps are recorded and return at once. */
export class ManualClock implements Clock {
  wall = 1_800_000_000;
  readonly sleeps: number[] = [];
  private elapsed = 0;
  private readonly timers = new Set<{ at: number; callback: () => void }>();

  now(): number {
    return this.wall;
  }

  monotonic(): number {
    return this.elapsed;
  }

  sleep(seconds: number): Promise<void> {
    this.sleeps.push(seconds);
    return nextTurn();
  }

  after(seconds: number, callback: () => void): () => void {
    const timer = { at: this.elapsed + seconds, callback };
    this.timers.add(timer);
    return () => this.timers.delete(timer);
  }

  /** Time passes and no timer fires, as in a suspended process. */
  freezeFor(seconds: number): void {
    this.wall += seconds;
    this.elapsed += seconds;
  }

  /** Fires each timer when it is due, so the verifier detects no pause. */
  advance(seconds: number): void {
    const end = this.elapsed + seconds;
    const next = () => [...this.timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at)[0];
    for (let timer = next(); timer; timer = next()) {
      this.freezeFor(Math.max(0, timer.at - this.elapsed));
      this.timers.delete(timer);
      timer.callback();
    }
    this.freezeFor(end - this.elapsed);
  }
}
