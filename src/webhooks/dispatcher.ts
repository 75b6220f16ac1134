import { setTimeout as delay } from 'node:timers/promises';
import type { Log } from '../platform/common/log.js';
import type { Attempt, EventQueueService } from './event-queue.service.js';
import type { Sender } from './sender.js';

/** Attempts that one replica has in flight to one endpoint. It bounds the memory too, whatever the backlog. */
const IN_FLIGHT = 32;

/** Milliseconds between looks at the queue, and the longest that a slow attempt holds up the next ones. */
export const LOOK_INTERVAL = 250;

/** Delivers one endpoint's events. Each endpoint has its own, so none waits for another. */
export class Dispatcher {
  private readonly flying = new Set<Promise<void>>();
  private readonly landed: Attempt[] = [];
  private rested = performance.eventLoopUtilization();
  private lastFailure: string | undefined;

  constructor(
    private readonly endpoint: string,
    private readonly sender: Sender,
    private readonly queue: EventQueueService,
    private readonly log: Log,
  ) {}

  /**
   * Goes on while there is more and the endpoint takes it, for up to a second. The busier the replica was since the last
   * look, the later it starts and the sooner it stops, down to one round: in a rush, users come first and the queue grows.
   */
  async deliver(stopping: AbortSignal): Promise<void> {
    const idle = 1 - performance.eventLoopUtilization(this.rested).utilization;
    await delay(LOOK_INTERVAL * (1 - idle));
    try {
      await this.sendUntil(performance.now() + 1000 * idle ** 3, stopping);
    } finally {
      this.rested = performance.eventLoopUtilization();
    }
  }

  private async sendUntil(end: number, stopping: AbortSignal): Promise<void> {
    await this.settle();
    let more = await this.queue.hasDue(this.endpoint);
    while (more && !stopping.aborted && this.flying.size < IN_FLIGHT) {
      const room = IN_FLIGHT - this.flying.size;
      const claimed = await this.queue.claim(this.endpoint, room);
      for (const [event, message] of claimed) {
        const flight: Promise<void> = this.sender.send(message).then((failure) => {
          this.flying.delete(flight);
          this.landed.push({ event, failure });
        });
        this.flying.add(flight);
      }
      await this.untilLanded(LOOK_INTERVAL);
      more = (await this.settle()) && claimed.length === room && performance.now() < end;
    }
  }

  /** What is still in flight after a second fails, and is tried again like any other failure. */
  async stop(): Promise<void> {
    await this.untilLanded(1000);
    this.sender.close();
    await this.untilLanded(1000);
    await this.settle().catch(() => undefined);
  }

  private untilLanded(limit: number): Promise<unknown> {
    return Promise.race([Promise.all(this.flying), delay(limit, undefined, { ref: false })]);
  }

  /** Says whether any was delivered. If this fails, they are all sent again once their hold is over. */
  private async settle(): Promise<boolean> {
    const attempts = this.landed.splice(0);
    await this.queue.settle(attempts);
    const failure = attempts.find((attempt) => attempt.failure)?.failure;
    if (failure && failure !== this.lastFailure)
      this.log.warn({ endpoint: this.endpoint, failure }, 'A webhook failed');
    if (attempts.length > 0) this.lastFailure = failure;
    return attempts.some((attempt) => !attempt.failure);
  }
}
