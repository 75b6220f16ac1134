import { setTimeout as delay } from 'node:timers/promises';
import type { Log } from '../platform/common/log.js';
import type { Attempt } from './delivery-rules.js';
import type { EventQueueService } from './event-queue.service.js';
import type { Sender } from './sender.js';

/** The most requests that one replica has open to one endpoint. This also limits memory, whatever the backlog. */
const MAX_IN_FLIGHT = 32;

/** Milliseconds between polls of the queue. A slow attempt delays the next ones by this much at most. */
export const POLL_INTERVAL = 250;

/** Delivers one endpoint's events. Each endpoint has its own dispatcher, so none waits for another. */
export class Dispatcher {
  private readonly inFlight = new Set<Promise<void>>();
  private readonly finished: Attempt[] = [];
  private loadAtLastPoll = performance.eventLoopUtilization();
  private lastFailure: string | undefined;

  constructor(
    private readonly endpoint: string,
    private readonly sender: Sender,
    private readonly queue: EventQueueService,
    private readonly log: Log,
  ) {}

  /**
   * Sends for up to a second, while events are due and the endpoint accepts them. A busy replica starts later
   * and stops sooner, but always sends one batch. Under load, users' requests come first and the queue grows.
   */
  async deliver(stopping: AbortSignal): Promise<void> {
    const idle = 1 - performance.eventLoopUtilization(this.loadAtLastPoll).utilization;
    await delay(POLL_INTERVAL * (1 - idle));
    try {
      await this.sendUntil(performance.now() + 1000 * idle ** 3, stopping);
    } finally {
      this.loadAtLastPoll = performance.eventLoopUtilization();
    }
  }

  /** A request that is still open after a second is closed, and retried like any other failure. */
  async stop(): Promise<void> {
    await waitFor(this.inFlight, 1000);
    this.sender.close();
    await waitFor(this.inFlight, 1000);
    await this.settle().catch(() => undefined);
  }

  private async sendUntil(end: number, stopping: AbortSignal): Promise<void> {
    await this.settle();
    let continues = await this.queue.hasWork(this.endpoint);
    while (continues && !stopping.aborted && this.inFlight.size < MAX_IN_FLIGHT) {
      const { claimed, more } = await this.queue.claim(this.endpoint, MAX_IN_FLIGHT - this.inFlight.size);
      const requests = claimed.map(([attempt, message]) => {
        const request: Promise<void> = this.sender.send(message).then((failure) => {
          this.inFlight.delete(request);
          this.finished.push({ ...attempt, failure });
        });
        this.inFlight.add(request);
        return request;
      });
      await waitFor(requests, POLL_INTERVAL);
      const { allFailed, wokeEvents } = await this.settle();
      continues = (more || wokeEvents) && !allFailed && performance.now() < end;
    }
  }

  /** If the results cannot be stored, the events are sent again when their leases end. */
  private async settle(): Promise<{ allFailed: boolean; wokeEvents: boolean }> {
    const attempts = this.finished.splice(0);
    const wokeEvents = await this.queue.settle(this.endpoint, attempts);
    const failure = attempts.find((attempt) => attempt.failure)?.failure?.reason;
    if (failure && failure !== this.lastFailure)
      this.log.warn({ endpoint: this.endpoint, failure }, 'A webhook failed');
    if (attempts.length > 0) this.lastFailure = failure;
    return { allFailed: attempts.length > 0 && attempts.every((attempt) => attempt.failure), wokeEvents };
  }
}

function waitFor(requests: Iterable<Promise<void>>, limit: number): Promise<unknown> {
  return Promise.race([Promise.all(requests), delay(limit, undefined, { ref: false })]);
}
