import { Injectable } from '@nestjs/common';
import { Clock, MINUTE, SECOND } from '../platform/common/clock.js';
import { Log } from '../platform/common/log.js';
import { Metrics } from '../platform/common/metrics.js';
import { repeat, type Repetition } from '../platform/common/repeat.js';
import { Settings } from '../platform/config/settings.js';
import { DirectoryApi } from '../providers/google/directory-api.js';
import { GoogleHttpService } from '../providers/google/google-http.service.js';
import { JobsService } from '../platform/jobs/jobs.service.js';
import { FreshnessService } from '../sessions/revocations/freshness.service.js';
import { DirectoryPass } from './directory-pass.js';
import { DirectoryStore } from './directory.store.js';

const NAME = 'workspace';

/** Milliseconds between a replica's looks at whether a pass is due. */
const LOOK_INTERVAL = 200;

/** The least time that a pass is given for each of its calls: half of Google's 2,400 a minute. */
const PER_CALL = 50;
const LONGEST_PAUSE = 5 * MINUTE;

/** Of the last pass, by any replica. */
export interface SyncState {
  /** When the last pass began that met no trouble. */
  succeeded_at: number | undefined;
  /** Users whom a pass would hit, while it waits for an operator. */
  held: number;
  problems: string[];
  /** Passes in a row that ran out of quota. */
  over_quota: number;
}

export const heldMessage = (users: number): string =>
  `The sync has stopped: it would block, or take a role from, ${users} users at once. ` +
  'See `tokensignin workspace sync --dry-run`, and if that is right, run it with --confirm.';

/** Has one replica at a time read the directory, every interval. */
@Injectable()
export class DirectorySyncService {
  private client: DirectoryApi | undefined;

  constructor(
    private readonly jobs: JobsService,
    private readonly store: DirectoryStore,
    private readonly http: GoogleHttpService,
    private readonly freshness: FreshnessService,
    private readonly settings: Settings,
    private readonly metrics: Metrics,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  private get workspace(): NonNullable<Settings['workspace']> {
    if (this.settings.workspace) return this.settings.workspace;
    throw new Error('WORKSPACE_CUSTOMER_ID is not set. Use the settings of the service.');
  }

  get api(): DirectoryApi {
    return (this.client ??= new DirectoryApi(
      this.http,
      this.workspace,
      this.settings.google.credentialsFile,
    ));
  }

  state(): Promise<Partial<SyncState>> {
    return this.jobs.stateOf<SyncState>(NAME);
  }

  /** Whether so long has passed without a clean pass that someone should look. */
  isStale({ succeeded_at: succeededAt = 0 }: Partial<SyncState>): boolean {
    return this.clock.now() - succeededAt > 3 * this.workspace.interval + LONGEST_PAUSE;
  }

  /** Nothing, unless it is configured. */
  start(): Repetition[] {
    if (!this.settings.workspace) return [];
    const gauge = (name: string, help: string, read: (state: Partial<SyncState>) => number): void =>
      this.metrics.gauge(`workspace_${name}`, help, async () =>
        this.freshness.holds('now') ? read(await this.state()) : NaN,
      );
    gauge(
      'last_sync_timestamp_seconds',
      'When any replica last read the whole directory; 0 if never.',
      (it) => (it.succeeded_at ?? 0) / SECOND,
    );
    gauge('held_users', 'Users whom a sync would hit, while it waits for an operator.', (it) => it.held ?? 0);
    this.metrics.gauge(
      'workspace_sync_interval_seconds',
      'WORKSPACE_SYNC_INTERVAL.',
      () => this.workspace.interval / SECOND,
    );
    const look = async (signal: AbortSignal): Promise<void> => {
      if (!this.freshness.holds('now')) return;
      const pass = await this.sync('due', false, signal);
      if (pass?.held) this.log.error(heldMessage(pass.held.hit));
      if (!signal.aborted)
        for (const problem of pass?.problems ?? [])
          this.log.warn({ problem }, 'The directory could not be read in full');
    };
    return [
      repeat(LOOK_INTERVAL, look, (err) =>
        this.log.warn({ err }, 'The directory sync failed, and will be tried again'),
      ),
    ];
  }

  dryRun(): Promise<DirectoryPass> {
    return new DirectoryPass(this.api, this.store, this.workspace.groupRoles, {
      confirmed: false,
      apply: undefined,
    }).run();
  }

  /** Undefined if it is not due, or another replica is at it. */
  async sync(
    when: 'due' | 'now',
    confirmed: boolean,
    stopping?: AbortSignal,
  ): Promise<DirectoryPass | undefined> {
    const { interval, groupRoles } = this.workspace;
    const schedule = {
      name: NAME,
      timeout: Math.min(interval, 10 * SECOND),
      longestPause: interval + LONGEST_PAUSE + MINUTE,
    };
    let done: DirectoryPass | undefined;
    await this.jobs.run<SyncState>(schedule, when, async (lease) => {
      const callsBefore = this.api.calls;
      const apply = (changes: DirectoryPass['changes']): Promise<void> =>
        this.store.apply(changes, (tx) => (stopping?.throwIfAborted(), lease.confirm(tx)));
      const pass = (done = await new DirectoryPass(this.api, this.store, groupRoles, {
        confirmed,
        apply,
      }).run());
      const isClean = !pass.held && pass.problems.length === 0;
      const overQuota = pass.isOverQuota ? (lease.state.over_quota ?? 0) + 1 : 0;
      const pause = Math.max(
        (this.api.calls - callsBefore) * PER_CALL,
        overQuota && Math.min(2 ** overQuota * SECOND, 2 * MINUTE),
      );
      const state = {
        succeeded_at: isClean ? lease.startedAt : lease.state.succeeded_at,
        held: pass.held?.hit ?? 0,
        problems: pass.problems.slice(0, 5),
        over_quota: overQuota,
      };
      // A replica that stops has failed at nothing, and leaves its pass to another at once.
      if (stopping?.aborted)
        return { state: { ...state, problems: [], ...lease.state }, nextAt: lease.startedAt };
      return { state, nextAt: lease.startedAt + Math.max(interval, Math.min(pause, LONGEST_PAUSE)) };
    });
    return done;
  }
}
