import { Injectable } from '@nestjs/common';
import { Clock, SECOND } from '../../platform/common/clock.js';
import { Settings } from '../../platform/config/settings.js';
import { storageUnavailable } from '../../platform/database/database.js';

export const POLL_INTERVAL = SECOND;

/** `allowance` is `MAX_STALENESS`. `now` is for answers that start someone else's allowance, or wait for a read. */
export type FreshnessLimit = 'allowance' | 'now';

/** How old this replica's knowledge of the log is. */
@Injectable()
export class FreshnessService {
  private readAt = -Infinity;
  private readonly limits: Record<FreshnessLimit, number>;

  constructor(
    private readonly clock: Clock,
    { maxStaleness }: Settings,
  ) {
    this.limits = { allowance: maxStaleness, now: 3 * POLL_INTERVAL };
  }

  /** Milliseconds since we last knew that we had read all there is. */
  get silence(): number {
    return this.clock.monotonic() - this.readAt;
  }

  /** `asOf` is when the read began, on the monotonic clock. */
  made(asOf: number): void {
    this.readAt = asOf;
  }

  holds(limit: FreshnessLimit): boolean {
    return this.silence <= this.limits[limit];
  }

  require(limit: FreshnessLimit): void {
    if (!this.holds(limit)) throw storageUnavailable(undefined);
  }
}
