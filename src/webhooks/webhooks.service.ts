import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { In, IsNull, LessThan, MoreThanOrEqual, Repository } from 'typeorm';
import type { Actor } from '../events/audit/audit-entry.js';
import { AuditService } from '../events/audit/audit.service.js';
import { Clock, isoTime, MINUTE, SECOND } from '../platform/common/clock.js';
import { ApiError } from '../platform/common/errors.js';
import type { Health } from '../platform/common/health.js';
import { Log } from '../platform/common/log.js';
import { Metrics } from '../platform/common/metrics.js';
import { toPage } from '../platform/common/page.js';
import { repeat, type Repetition } from '../platform/common/repeat.js';
import { Settings } from '../platform/config/settings.js';
import { Database } from '../platform/database/database.js';
import { OutboxService } from '../events/outbox/outbox.service.js';
import { WebhookEvent } from '../events/outbox/webhook-event.entity.js';
import { FreshnessService } from '../sessions/revocations/freshness.service.js';
import { activePause } from './delivery-rules.js';
import { Dispatcher, POLL_INTERVAL } from './dispatcher.js';
import { EventQueueService } from './event-queue.service.js';
import { Sender } from './sender.js';
import type { EndpointState, FailedPage, FailedQuery } from './webhook-views.js';

const RETRY_BATCH = 500;

/** An endpoint is reported as failing when an event has waited longer than this. */
const LATE_THRESHOLD = 15 * MINUTE;

/** Starts delivery, and lets operators see the queues and resend events. */
@Injectable()
export class WebhooksService {
  constructor(
    @InjectRepository(WebhookEvent) private readonly events: Repository<WebhookEvent>,
    private readonly database: Database,
    private readonly outbox: OutboxService,
    private readonly queue: EventQueueService,
    private readonly audit: AuditService,
    private readonly freshness: FreshnessService,
    private readonly settings: Settings,
    private readonly metrics: Metrics,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  async start(): Promise<Repetition[]> {
    await this.outbox.announce();
    if (this.settings.webhooks.length > 0) this.measure();
    return this.settings.webhooks.map((endpoint) => {
      const dispatcher = new Dispatcher(
        endpoint.name,
        new Sender(endpoint, this.clock),
        this.queue,
        this.log,
      );
      const polling = repeat(
        POLL_INTERVAL,
        async (signal) => this.freshness.holds('now') && dispatcher.deliver(signal),
        (err) =>
          this.log.warn(
            { err, endpoint: endpoint.name },
            'Reading the webhook queue failed, and will be tried again',
          ),
      );
      return { stop: () => polling.stop().then(() => dispatcher.stop()) };
    });
  }

  async states(): Promise<EndpointState[]> {
    const stateOf = async ({
      name: endpoint,
      events,
    }: Pick<EndpointState, 'name' | 'events'>): Promise<EndpointState> => {
      const where = { endpoint, due_at: MoreThanOrEqual(0) };
      const [waiting, givenUp, delivery] = await Promise.all([
        this.events.countBy(where),
        this.events.countBy({ endpoint, due_at: IsNull() }),
        this.queue.stateOf(endpoint),
      ]);
      const pause = activePause(delivery, this.clock.now());
      const [oldest] = waiting === 0 ? [] : await this.events.find({ where, order: { id: 'ASC' }, take: 1 });
      const since = oldest ? isoTime(oldest.occurred_at) : null;
      return {
        name: endpoint,
        events,
        waiting,
        oldest_waiting_since: since,
        last_error: oldest?.last_error ?? null,
        given_up: givenUp,
        paused_until: pause ? isoTime(pause.until) : null,
        pause_reason: pause?.reason ?? null,
      };
    };
    return Promise.all((await this.outbox.known()).map(stateOf));
  }

  healthOf(state: EndpointState): Health {
    const { waiting, oldest_waiting_since: since, last_error: error, given_up: givenUp } = state;
    const { paused_until: pausedUntil, pause_reason: reason } = state;
    const parts = [
      pausedUntil && `Paused until ${pausedUntil}, because the endpoint answered ${reason ?? ''}.`,
      since
        ? `${waiting} waiting, since ${since}${error && error !== reason ? ` (${error})` : ''}.`
        : 'Nothing is waiting.',
      givenUp > 0 && `${givenUp} given up. Fix the endpoint, and send them again.`,
    ];
    const isLate = this.ageOf(state) > LATE_THRESHOLD;
    return {
      result: isLate ? 'fail' : givenUp > 0 || error || pausedUntil ? 'warn' : 'pass',
      detail: parts.filter(Boolean).join(' '),
    };
  }

  /** Lists the events that were given up, newest first. */
  async failed({ cursor, limit }: FailedQuery): Promise<FailedPage> {
    const where = { ...(await this.givenUp()), id: LessThan(cursor ?? '~') };
    const found = await this.events.find({ where, order: { id: 'DESC' }, take: limit + 1 });
    const [page, next] = toPage(found, limit, ({ id }) => id);
    const events = page.map(({ id, endpoint, type, user_id, occurred_at: at, last_error }) => ({
      id,
      endpoint,
      type,
      user_id,
      occurred_at: isoTime(at),
      last_error,
    }));
    return { events, next_cursor: next };
  }

  /** Queues a given-up event again under the same ID, or all of them if `id` is undefined. Returns how many. */
  async retry(id: string | undefined, actor: Actor): Promise<number> {
    const where = { ...(await this.givenUp()), ...(id !== undefined && { id }) };
    let total = 0;
    for (let taken = RETRY_BATCH; taken === RETRY_BATCH; total += taken) {
      taken = await this.database.transaction(async (tx) => {
        const ids = (await tx.use(this.events).find({ select: { id: true }, where, take: RETRY_BATCH })).map(
          (it) => it.id,
        );
        if (ids.length === 0) return 0;
        await tx
          .use(this.events)
          .update({ id: In(ids), due_at: IsNull() }, { due_at: this.clock.now(), failures: 0 });
        if (total === 0)
          await this.audit.record(tx, { type: 'webhooks.retried', actor, details: { event: id ?? 'all' } });
        return ids.length;
      });
    }
    if (id !== undefined && total === 0)
      throw new ApiError('not_found', 'No event with this ID was given up.');
    return total;
  }

  /** Ends the endpoint's pause, and makes its waiting events due. Returns how many are waiting. */
  async sendNow(name: string, actor: Actor): Promise<number> {
    const state = (await this.states()).find((it) => it.name === name.toLowerCase());
    if (!state)
      throw new ApiError('not_found', 'There is no such endpoint. The webhook status lists their names.');
    await this.database.transaction(async (tx) => {
      await this.queue.release(tx, state.name);
      await this.audit.record(tx, { type: 'webhooks.resumed', actor, details: { endpoint: state.name } });
    });
    return state.waiting;
  }

  private async givenUp(): Promise<object> {
    return { endpoint: In((await this.outbox.known()).map(({ name }) => name)), due_at: IsNull() };
  }

  private ageOf({ oldest_waiting_since: since }: EndpointState): number {
    return since ? this.clock.now() - Date.parse(since) : 0;
  }

  private measure(): void {
    let reading: Promise<EndpointState[]> | undefined;
    const gauge = (name: string, help: string, read: (state: EndpointState) => number): void =>
      this.metrics.gauges(`webhook_${name}`, help, 'endpoint', async () => {
        if (!this.freshness.holds('now')) return [];
        // The gauges of one scrape share one read of the database.
        reading ??= this.states().finally(() => (reading = undefined));
        return (await reading).map((state) => [state.name, read(state)]);
      });
    gauge('waiting_events', 'Events that are waiting for delivery.', (state) => state.waiting);
    gauge(
      'oldest_waiting_seconds',
      'The age of the oldest waiting event.',
      (state) => this.ageOf(state) / SECOND,
    );
    gauge('given_up_events', 'Events that were given up, and can be sent again.', (state) => state.given_up);
    gauge('paused', '1 while an endpoint is paused at its own request.', (state) =>
      state.paused_until ? 1 : 0,
    );
  }
}
