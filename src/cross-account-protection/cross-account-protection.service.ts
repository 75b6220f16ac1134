import { Injectable } from '@nestjs/common';
import { Log } from '../platform/common/log.js';
import { Metrics } from '../platform/common/metrics.js';
import { Settings } from '../platform/config/settings.js';
import { Database, RowBusyError } from '../platform/database/database.js';
import { Batcher } from '../platform/database/batcher.js';
import {
  APPLE_EVENT_TYPES,
  EVENT_TYPES,
  type SecurityEventToken,
} from '../providers/google/security-event.js';
import { EVENT_ERRORS } from '../providers/google/security-event.verifier.js';
import { EventBatchService, type Outcome } from './event-batch.service.js';

/** The most tokens in one transaction. On SQLite, a transaction blocks the event loop. */
const BATCH_SIZE = 100;

/** How long a batch waits for an account that another transaction has locked, in milliseconds. */
const LOCK_TIMEOUT = 50;

/** Hijackings come in bursts, and providers retry rarely or never. So waiting events share one transaction. */
@Injectable()
export class CrossAccountProtectionService {
  private readonly batches = new Batcher(BATCH_SIZE, (tokens: SecurityEventToken[]) =>
    this.database.transaction((tx) => this.applier.apply(tx, tokens, LOCK_TIMEOUT), 'revoke'),
  );

  constructor(
    private readonly database: Database,
    private readonly applier: EventBatchService,
    private readonly metrics: Metrics,
    private readonly log: Log,
    { apple }: Settings,
  ) {
    // Prometheus sees no increase in a series that starts at 1, and would miss the first failure.
    for (const type of [...Object.keys(EVENT_TYPES), ...(apple ? APPLE_EVENT_TYPES : [])]) {
      for (const outcome of ['failed', 'no_subject']) metrics.securityEvents.inc({ type, outcome }, 0);
    }
    for (const type of apple ? ['unverified', 'apple.unverified'] : ['unverified']) {
      for (const outcome of ['failed', 'unconfirmed_key', ...EVENT_ERRORS])
        metrics.securityEvents.inc({ type, outcome }, 0);
    }
  }

  /** Resolves once the effects, the audit entries and the `jti` are committed together. */
  async receive(token: SecurityEventToken): Promise<void> {
    let outcomes: Outcome[] = [];
    try {
      outcomes = await this.batches.add(token).catch(async (error: unknown) => {
        if (!(error instanceof RowBusyError)) throw error;
        // Retry this token alone, in a queue where waiting for the lock delays no other event.
        return (await this.database.transaction((tx) => this.applier.apply(tx, [token]))).flat();
      });
    } finally {
      token.events.forEach(({ type }, index) => {
        const outcome = outcomes[index] ?? 'failed';
        this.metrics.securityEvents.inc({ type, outcome });
        this.log[outcome === 'no_subject' ? 'warn' : 'info']({ type, outcome }, 'security event');
      });
    }
  }
}
