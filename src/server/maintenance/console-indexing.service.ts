import { Injectable } from '@nestjs/common';
import { ActivityCountsService } from '../../events/audit/activity-counts.service.js';
import { MINUTE, SECOND } from '../../platform/common/clock.js';
import { Log } from '../../platform/common/log.js';
import { repeat, type Repetition } from '../../platform/common/repeat.js';
import { Settings } from '../../platform/config/settings.js';
import { Database } from '../../platform/database/database.js';
import { JobsService } from '../../platform/jobs/jobs.service.js';

const INDEXING = { name: 'indexes', timeout: 30 * SECOND, longestPause: 10 * MINUTE };

/** Maintains the search indexes and activity counts that keep the admin console fast with many users. */
@Injectable()
export class ConsoleIndexingService {
  private isIndexed = false;

  constructor(
    private readonly database: Database,
    private readonly jobs: JobsService,
    private readonly activityCounts: ActivityCountsService,
    private readonly settings: Settings,
    private readonly log: Log,
  ) {}

  /**
   * Starts the tasks if the console is enabled. On SQLite, building an index blocks all other queries, so the
   * indexes are built before the server starts listening.
   */
  async start(): Promise<Repetition[]> {
    if (!this.settings.adminRole) return [];
    if (this.database.engine === 'sqlite') await this.buildMissing();
    const warn = (err: unknown): void =>
      this.log.warn({ err }, 'Preparing the console failed, and will be tried again');
    return [
      repeat(SECOND, (signal) => this.keepIndexed(signal), warn),
      repeat(2 * SECOND, (signal) => this.activityCounts.catchUp(signal), warn),
    ];
  }

  private async keepIndexed(stopping: AbortSignal): Promise<void> {
    if ((this.isIndexed ||= (await this.database.missingIndexes()).length === 0)) return;
    await this.jobs.run(INDEXING, 'due', async () => {
      await this.buildMissing(stopping);
      return { state: {}, nextAt: 0 };
    });
  }

  private async buildMissing(stopping?: AbortSignal): Promise<void> {
    for (const index of await this.database.missingIndexes()) {
      this.log.info({ index: index.name }, 'Building an index for the console');
      await this.database.buildIndex(index, stopping);
    }
  }
}
