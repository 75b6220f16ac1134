import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { In, LessThanOrEqual, Repository } from 'typeorm';
import { Clock, HOUR, MINUTE, SECOND } from '../platform/common/clock.js';
import { Metrics } from '../platform/common/metrics.js';
import { Database } from '../platform/database/database.js';
import { claimEvents } from '../events/outbox/outbox.sql.js';
import { WebhookEvent } from '../events/outbox/webhook-event.entity.js';
import { UsersService } from '../users/users.service.js';
import { type Message, TIMEOUT } from './sender.js';

/** After each failure in turn. They add up to a little over three days. */
const PAUSES = [
  2 * SECOND,
  10 * SECOND,
  MINUTE,
  5 * MINUTE,
  30 * MINUTE,
  ...[1, 2, 4, 8, 12, 12, 16, 17].map((hours) => hours * HOUR),
];

/** An attempt, and the database's deadline for reading its user. */
const HOLD = TIMEOUT + 5 * SECOND;

export interface Attempt {
  event: WebhookEvent;
  /** Undefined if it was delivered. */
  failure: string | undefined;
}

/** The reading side of the outbox. */
@Injectable()
export class EventQueueService {
  constructor(
    @InjectRepository(WebhookEvent) private readonly events: Repository<WebhookEvent>,
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly metrics: Metrics,
    private readonly clock: Clock,
  ) {}

  /** A read, so that a replica with nothing to send writes nothing. */
  hasDue(endpoint: string): Promise<boolean> {
    return this.events.existsBy({ endpoint, due_at: LessThanOrEqual(this.clock.now()) });
  }

  /** No other replica gets these while an attempt can last. Each has its user as they are now. */
  async claim(endpoint: string, limit: number): Promise<[WebhookEvent, Message][]> {
    const now = this.clock.now();
    const [rows] = await this.database.batch([
      claimEvents(endpoint, limit, now, now + HOLD, this.database.engine === 'postgres'),
    ]);
    const events = rows as WebhookEvent[];
    const users = await this.users.findAll(events.map((event) => event.user_id));
    return events.map((event) => {
      const { id, type, occurred_at: occurredAt, user_id: userId } = event;
      return [event, { id, type, occurredAt, userId, user: users.get(userId) ?? null }];
    });
  }

  async settle(attempts: Attempt[]): Promise<void> {
    if (attempts.length === 0) return;
    const delivered = attempts.flatMap(({ event, failure }) => (failure ? [] : event.id));
    await this.database.transaction(async (tx) => {
      if (delivered.length > 0) await tx.use(this.events).delete({ id: In(delivered) });
      for (const { event, failure } of attempts.filter((it) => it.failure)) {
        const pause = PAUSES[event.failures];
        // Spread a little, so that what failed together does not come back together.
        const dueAt =
          pause === undefined ? null : this.clock.now() + Math.ceil(pause * (1 + Math.random() / 10));
        await tx
          .use(this.events)
          .update(
            { id: event.id, due_at: event.due_at ?? 0 },
            { failures: event.failures + 1, due_at: dueAt, last_error: failure },
          );
      }
    });
    for (const { event, failure } of attempts) {
      const outcome = !failure ? 'delivered' : event.failures < PAUSES.length ? 'failed' : 'given_up';
      this.metrics.webhookAttempts.inc({ endpoint: event.endpoint, outcome });
    }
  }
}
