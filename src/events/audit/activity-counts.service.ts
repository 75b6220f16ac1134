import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { Clock, DAY, isoTime } from '../../platform/common/clock.js';
import { Database } from '../../platform/database/database.js';
import { AuditService } from './audit.service.js';
import { countByDay } from './audit.sql.js';

const DAYS = 14;

/** IDs in one read. On SQLite it holds up the event loop. */
const STEP = 10_000;

export interface DayCount {
  /** In UTC. */
  day: string;
  signIns: number;
  securityEvents: number;
}

interface Row {
  day: number;
  type: string;
  entries: number;
}

/** Counts the audit log by day as it grows, so that a chart of millions of entries costs a short read. */
@Injectable()
export class ActivityCountsService {
  private readonly rows = new Map<string, Row>();
  private countedTo: number | undefined;
  /** The last ID of the look before. An entry with a lower one may have committed after it, but has by now. */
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

  /** Oldest first. It is not `complete` in a replica's first seconds on a large log. */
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
