import { ApiError } from '../common/errors.js';
import { MAX_WAITING } from './database.js';

/** Limits how many of the pool's connections one kind of work may hold. */
export class PostgresPoolShare {
  private readonly waiting = new Set<() => void>();

  constructor(private free: number) {}

  /**
   * Calls `start` when a slot is free. The caller must later call `leave`. Returns a function that cancels
   * the wait.
   */
  enter(start: () => void): () => void {
    if (this.waiting.size >= MAX_WAITING) throw new ApiError('overloaded');
    if (this.free > 0) {
      this.free--;
      start();
    } else {
      this.waiting.add(start);
    }
    return () => void this.waiting.delete(start);
  }

  leave(): void {
    const [next] = this.waiting;
    if (!next) {
      this.free++;
      return;
    }
    this.waiting.delete(next);
    next();
  }
}
