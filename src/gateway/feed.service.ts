import type { ServerResponse } from 'node:http';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { SECOND } from '../platform/common/clock.js';
import { ApiError } from '../platform/common/errors.js';
import { Metrics } from '../platform/common/metrics.js';
import { FreshnessService } from '../sessions/revocations/freshness.service.js';
import type { LogEntry } from '../sessions/revocations/log-entry.entity.js';
import { LogFollowerService } from '../sessions/revocations/log-follower.service.js';
import type { LogPage } from '../sessions/revocations/log-window.js';
import { RetentionService } from '../sessions/revocations/retention.service.js';

const PAGE_SIZE = 1000;
const MAX_WAIT = 30;

/** Milliseconds between wakings. In a wave, a request from every follower for every event would delay them all. */
const PAUSE = 20;

/** Milliseconds of quiet, and in all, that end a burst. A proxy that buffers replies delays a page by no more. */
const [LULL, BURST] = [1.5 * PAUSE, 10 * PAUSE];

export const BURST_MEDIA_TYPE = 'application/x-ndjson';

export const MAX_FOLLOWERS = 2000;

export const feedQuerySchema = z.object({
  after: z.string().optional().describe('The cursor of the last reply.'),
  wait: z
    .string()
    .regex(/^\d+(\.\d+)?$/, 'must be a number of seconds')
    .prefault('0')
    .transform((seconds) => Math.min(Number(seconds), MAX_WAIT))
    .describe('Seconds to wait for news; more than 30 counts as 30. Needs `after`.'),
});

export const feedSchema = z.object({
  cursor: z.string(),
  revoked: z.array(z.object({ sid: z.string(), expires_at: z.int() })),
  withdrawn_keys: z.array(z.object({ kid: z.string(), expires_at: z.int() })),
  more: z.boolean(),
});

export type FeedQuery = z.output<typeof feedQuerySchema>;
export type Feed = z.infer<typeof feedSchema>;

/** Serves the log from memory: a waiting follower holds a socket and a timer, and no database connection. */
@Injectable()
export class FeedService {
  private readonly waiting = new Set<() => void>();
  private closing = false;
  private pause: 'none' | 'quiet' | 'with news' = 'none';

  constructor(
    private readonly follower: LogFollowerService,
    private readonly freshness: FreshnessService,
    private readonly retention: RetentionService,
    metrics: Metrics,
  ) {
    follower.watch(() => this.announce());
    metrics.gauge('feed_followers', 'Followers waiting for news.', () => this.waiting.size);
  }

  async read({ after, wait }: FeedQuery, response: ServerResponse): Promise<Feed> {
    // The cursor may come from a replica that is a moment ahead of us.
    if (!this.find(after)) await this.follower.catchUp();
    if (after !== undefined && wait > 0 && this.mustWait(after)) await this.news(wait, response);
    const page = this.find(after);
    if (!page) throw new ApiError('unknown_cursor');

    const live = (kind: LogEntry['kind']): LogEntry[] =>
      page.entries.filter((entry) => entry.kind === kind && this.retention.matters(entry));
    const expiry = (entry: LogEntry): number => Math.ceil(entry.expires_at / SECOND);
    return {
      cursor: page.cursor,
      revoked: live('session').map((entry) => ({ sid: entry.subject, expires_at: expiry(entry) })),
      withdrawn_keys: live('key-withdrawn').map((entry) => ({
        kid: entry.subject,
        expires_at: expiry(entry),
      })),
      more: page.more,
    };
  }

  /** The page, and a line for each that closely follows it. A line costs both sides far less than a request. */
  async burst(first: Feed, response: ServerResponse): Promise<void> {
    const end = performance.now() + BURST;
    for (let page = first; ;) {
      const hasRoom = response.write(`${JSON.stringify(page)}\n`);
      if (!hasRoom || page.more || performance.now() > end) break;
      // Whatever fails here is told in answer to the follower's next request.
      const next = await this.read({ after: page.cursor, wait: LULL / SECOND }, response).catch(() => page);
      if (next.cursor === page.cursor) break;
      page = next;
    }
    response.end();
  }

  /** At shutdown: answers every waiting follower now, and holds no more. */
  close(): void {
    this.closing = true;
    this.wakeAll();
  }

  /** "No news" from a replica that is cut off would keep its followers from failing closed. */
  private find(after: string | undefined): LogPage | undefined {
    this.freshness.require('now');
    return this.follower.window.after(after, PAGE_SIZE);
  }

  /** A follower that comes back to news waits out the pause too, or a slow one would never rest. */
  private mustWait(after: string): boolean {
    const page = this.find(after);
    if (!page || page.more) return false;
    if (page.entries.length > 0 && this.pause !== 'none') this.pause = 'with news';
    return page.entries.length === 0 || this.pause !== 'none';
  }

  private news(seconds: number, response: ServerResponse): Promise<void> {
    if (this.closing || response.closed) return Promise.resolve();
    if (this.waiting.size >= MAX_FOLLOWERS)
      throw new ApiError('overloaded', 'Too many followers are waiting.');
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.waiting.delete(wake);
        response.off('close', wake);
        resolve();
      };
      const timer = setTimeout(wake, seconds * SECOND);
      this.waiting.add(wake);
      response.once('close', wake);
    });
  }

  private announce(): void {
    if (this.pause !== 'none') {
      this.pause = 'with news';
      return;
    }
    this.pause = 'quiet';
    this.wakeAll();
    setTimeout(() => {
      const hasNews = this.pause === 'with news';
      this.pause = 'none';
      if (hasNews) this.announce();
    }, PAUSE);
  }

  private wakeAll(): void {
    for (const wake of this.waiting) wake();
  }
}
