import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { Clock, DAY, isoTime } from '../../platform/common/clock.js';
import { Database } from '../../platform/database/database.js';
import { AuditService } from './audit.service.js';
import { countByDay } from './audit.sql.js';

const DAYS = 14;

/** How many IDs one query covers. It is limited because a query blocks the event loop on SQLite. */
const STEP = 10_000;

export interface DayCount {
  /** The date in UTC. */
  day: string;
  signIns: number;
  securityEvents: number;
}

interface Row {
  day: number;
  type: string;
  entries: number;
}

/**
 * Keeps daily counts of the audit log in memory, so that the console's chart needs to read only the newest
 * entries.
 */
@Injectable()
export class ActivityCountsService {
  private readonly rows = new Map<string, Row>();
  private countedTo: number | undefined;
  /**
   * The newest ID at the previous run. We count only up to it, because entries with lower IDs have committed
   * by now.
   */
  private settledTo: number | undefined;

  constructor(
    private readonly database: Database,
    private readonly audit: AuditService,
    private readonly clock: Clock,
  ) {}

  async catchUp(stopping: AbortSignal): Promise<void> {
    const newest = await this.audit.lastIdBefore();
    const last = this.settledTo ?? newest;
    this.settledTo = newest;
    this.countedTo ??= await this.audit.lastIdBefore(this.firstDay * DAY);
    while (this.countedTo < last && !stopping.aborted) {
      const upTo: number = Math.min(last, this.countedTo + STEP);
      for (const row of await this.database.read<Row>(countByDay(this.countedTo, upTo))) {
        const key = `${row.day} ${row.type}`;
        this.rows.set(key, { ...row, entries: row.entries + (this.rows.get(key)?.entries ?? 0) });
      }
      this.countedTo = upTo;
      await yieldToEventLoop();
    }
    for (const [key, { day }] of this.rows) if (day < this.firstDay) this.rows.delete(key);
  }

  /**
   * Returns the counts, oldest day first. On a large log, `complete` is false for a few seconds after the
   * start.
   */
  async days(): Promise<{ days: DayCount[]; complete: boolean }> {
    const [counted, countedTo] = [[...this.rows.values()], this.countedTo];
    const after = countedTo ?? (await this.audit.lastIdBefore(this.firstDay * DAY));
    const rows = [...counted, ...(await this.database.read<Row>(countByDay(after, after + 3 * STEP)))];
    const sum = (day: number, types: RegExp): number =>
      rows.reduce((total, row) => total + (row.day === day && types.test(row.type) ? row.entries : 0), 0);
    const days = Array.from({ length: DAYS }, (_, index) => this.firstDay + index).map((day) => ({
      day: isoTime(day * DAY).slice(0, 10),
      signIns: sum(day, /^user\.signed_/),
      securityEvents: sum(day, /^risc\.(?!verification)/),
    }));
    return { days, complete: (await this.audit.lastIdBefore()) <= after + 3 * STEP };
  }

  private get firstDay(): number {
    return Math.floor(this.clock.now() / DAY) - DAYS + 1;
  }
}
