import type { LogEntry } from './log-entry.entity.js';
import type { Held } from './retention.service.js';

export interface LogPage {
  entries: Held<LogEntry>[];
  cursor: string;
  more: boolean;
}

/** The unexpired part of the revocation log, in memory. It also creates and resolves the feed's cursors. */
export class LogWindow {
  private entries: Held<LogEntry>[] = [];

  constructor(private readonly databaseId: string) {}

  get first(): LogEntry | undefined {
    return this.entries[0];
  }

  get last(): LogEntry | undefined {
    return this.entries.at(-1);
  }

  add(entry: Held<LogEntry>): void {
    this.entries.push(entry);
  }

  /** Drops expired entries from the start only, so that there are no gaps. The last entry is always kept. */
  prune(isNeeded: (entry: Held<LogEntry>) => boolean): void {
    const keep = this.entries.findIndex(isNeeded);
    if (keep !== 0) this.entries = this.entries.slice(keep);
  }

  /** Returns the page after `cursor`, or undefined if the cursor does not belong to this log. */
  after(cursor: string | undefined, limit: number): LogPage | undefined {
    const start = cursor === undefined ? 0 : this.indexAfter(cursor);
    if (start === undefined) return undefined;
    const entries = this.entries.slice(start, start + limit);
    const end = entries.at(-1) ?? this.last;
    return end && { entries, cursor: `${this.databaseId}.${end.seq}.${end.tag}`, more: end !== this.last };
  }

  private indexAfter(cursor: string): number | undefined {
    const [, databaseId, seq, tag] = /^(\w+)\.(0|[1-9]\d{0,14})\.(\w+)$/.exec(cursor) ?? [];
    const { first } = this;
    if (!first || databaseId !== this.databaseId) return undefined;
    const index = Number(seq) - first.seq;
    // Everything between an old cursor and the window has expired.
    if (index < 0) return 0;
    return this.entries[index]?.tag === tag ? index + 1 : undefined;
  }
}
