import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { ApiError } from '../common/errors.js';
import { DEADLINE, RowBusyError, storageUnavailable } from './database.js';

/** Items that may wait for their group. The next is refused. */
export const MAX_GROUPED = 10_000;

const TOO_LATE = `The work ahead was not done within ${DEADLINE} ms.`;

interface Member<Item, Result> {
  item: Item;
  deadline: number;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/**
 * Does `work` for all the items that are waiting, one group at a time. An item that comes alone is not held up, and
 * the busier it gets, the less each costs. `work` must do all or nothing, and give a result for each item.
 */
export class Batcher<Item, Result> {
  private readonly waiting: Member<Item, Result>[] = [];
  private running = false;

  constructor(
    private readonly size: number,
    private readonly work: (items: Item[]) => Promise<Result[]>,
  ) {}

  add(item: Item): Promise<Result> {
    if (this.waiting.length >= MAX_GROUPED) return Promise.reject(new ApiError('overloaded'));
    return new Promise((resolve, reject) => {
      this.waiting.push({ item, resolve, reject, deadline: performance.now() + DEADLINE });
      if (!this.running) void this.drain();
    });
  }

  private async drain(): Promise<void> {
    this.running = true;
    while (this.waiting.length > 0) {
      // Lets every request that has already arrived join the group.
      await yieldToEventLoop();
      const failure = await this.run(this.waiting.splice(0, this.size));
      while ((this.waiting[0]?.deadline ?? Infinity) <= performance.now())
        this.waiting.shift()?.reject(failure ?? storageUnavailable(new Error(TOO_LATE)));
    }
    this.running = false;
  }

  /** An outage fails the group, and is returned. Any other failure is some item's own, which halving finds. */
  private async run(members: Member<Item, Result>[]): Promise<unknown> {
    try {
      const results = await this.work(members.map(({ item }) => item));
      members.forEach((member, index) => member.resolve(results[index] as Result));
      return undefined;
    } catch (error) {
      const isOutage = ApiError.from(error).status === 503 && !(error instanceof RowBusyError);
      if (isOutage || members.length === 1) {
        for (const member of members) member.reject(error);
        return isOutage ? error : undefined;
      }
      const half = members.length >> 1;
      await this.run(members.slice(0, half));
      return this.run(members.slice(half));
    }
  }
}
