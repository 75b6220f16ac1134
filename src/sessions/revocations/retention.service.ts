import { Injectable } from '@nestjs/common';
import { Clock, CLOCK_SKEW, DAY, SECOND } from '../../platform/common/clock.js';
import { Settings } from '../../platform/config/settings.js';
import { type Announcement, revokes } from './log-entry.entity.js';

/** In memory, an entry also lasts until a time on the monotonic clock. */
export type Held<T extends Announcement> = T & { heldUntil: number };

/**
 * When a revocation may be forgotten. Its expiry is not enough: a wall clock that jumps ahead and back would
 * revive the tokens. So a whole token's life must also have passed since we heard of it.
 */
@Injectable()
export class RetentionService {
  constructor(
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  hold<T extends Announcement>(entry: T): Held<T> {
    const left = entry.expires_at - this.clock.now();
    // What is long past gets no more time, or a service that restarts often would never forget anything.
    const life = revokes(entry) && left > -DAY ? this.settings.tokens.ttl + CLOCK_SKEW * SECOND : 0;
    return { ...entry, heldUntil: this.clock.monotonic() + Math.max(left, life) };
  }

  matters = (entry: Held<Announcement>): boolean =>
    entry.expires_at > this.clock.now() || entry.heldUntil > this.clock.monotonic();
}
