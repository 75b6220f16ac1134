import { Injectable } from '@nestjs/common';
import { Clock, MINUTE, SECOND } from '../platform/common/clock.js';
import { Log } from '../platform/common/log.js';
import { Metrics } from '../platform/common/metrics.js';
import { repeat, type Repetition } from '../platform/common/repeat.js';
import { Settings } from '../platform/config/settings.js';
import { DirectoryApi } from '../providers/google/directory-api.js';
import { GoogleHttpService } from '../providers/google/google-http.service.js';
import { JobsService, type Lease } from '../platform/jobs/jobs.service.js';
import { FreshnessService } from '../sessions/revocations/freshness.service.js';
import { DirectoryPass } from './directory-pass.js';
import { DirectoryStore } from './directory.store.js';
import {
  heldMessage,
  lastSuccess,
  NONE_UNCONFIRMED,
  type SyncState,
  unconfirmedMessages,
} from './sync-state.js';

const NAME = 'workspace';

/** How often a replica checks whether a pass is due, in milliseconds. */
const POLL_INTERVAL = 200;

/** Passes are spaced by this many milliseconds for each call, to use at most half of Google's 2,400 calls a minute. */
const PER_CALL = 50;
const LONGEST_PAUSE = 5 * MINUTE;

const FIRST_STATE: SyncState = {
  succeeded_at: undefined,
  duration: undefined,
  held: 0,
  problems: [],
  over_quota: 0,
  unconfirmed: NONE_UNCONFIRMED,
  last_checked: undefined,
};

function stateAfter(
  pass: DirectoryPass,
  { startedAt, state }: Lease<SyncState>,
  duration: number,
): SyncState {
  const isComplete = !pass.held && pass.problems.length === 0;
  return {
    succeeded_at: isComplete ? startedAt : state.succeeded_at,
    duration: isComplete ? duration : state.duration,
    held: pass.held?.hit ?? 0,
    problems: pass.problems.slice(0, 5),
    over_quota: pass.isOverQuota ? (state.over_quota ?? 0) + 1 : 0,
    unconfirmed: pass.unconfirmed,
    last_checked: pass.lastChecked,
  };
}

/** Runs a pass over the directory at every interval. A lease makes sure that only one replica does so at a time. */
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

  /** Whether the last complete pass ended too long ago. The alert TokensigninDirectoryStale has the same rule. */
  isStale(state: Partial<SyncState>): boolean {
    const allowed = 3 * (this.workspace.interval + (state.duration ?? 0)) + LONGEST_PAUSE;
    return this.clock.now() - lastSuccess(state) > allowed;
  }

  /** Starts nothing unless a directory is configured. */
  start(): Repetition[] {
    if (!this.settings.workspace) return [];
    this.addMetrics();
    const polling = repeat(
      POLL_INTERVAL,
      (signal) => this.syncIfDue(signal),
      (err) => this.log.warn({ err }, 'The directory sync failed, and will be tried again'),
    );
    const stop = (): Promise<void> => {
      this.api.close();
      return polling.stop();
    };
    return [{ stop }];
  }

  async dryRun(): Promise<DirectoryPass> {
    const { last_checked: lastChecked } = await this.state();
    const options = { confirmed: false, apply: undefined, lastChecked };
    return new DirectoryPass(this.api, this.store, this.workspace.groupRoles, options).run();
  }

  /** Gives undefined if no pass is due, or if another replica is running one. */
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
      const [callsBefore, start] = [this.api.calls, this.clock.monotonic()];
      const apply = (changes: DirectoryPass['changes']): Promise<void> =>
        this.store.apply(changes, (tx) => (stopping?.throwIfAborted(), lease.confirm(tx)));
      const options = { confirmed, apply, lastChecked: lease.state.last_checked };
      done = await new DirectoryPass(this.api, this.store, groupRoles, options).run();
      // A shutdown is not a failure of the sync. Keep the earlier state, and let another replica start at once.
      if (stopping?.aborted) return { state: { ...FIRST_STATE, ...lease.state }, nextAt: lease.startedAt };

      const state = stateAfter(done, lease, Math.floor(this.clock.monotonic() - start));
      const spacing = Math.min((this.api.calls - callsBefore) * PER_CALL, LONGEST_PAUSE);
      const quotaPause = state.over_quota && Math.min(2 ** state.over_quota * SECOND, 2 * MINUTE);
      const nextAt = lease.startedAt + Math.max(interval, spacing);
      return { state, nextAt: quotaPause ? Math.max(nextAt, this.clock.now() + quotaPause) : nextAt };
    });
    return done;
  }

  private async syncIfDue(signal: AbortSignal): Promise<void> {
    if (!this.freshness.holds('now')) return;
    const pass = await this.sync('due', false, signal);
    if (!pass || signal.aborted) return;
    if (pass.held) this.log.error(heldMessage(pass.held.hit));
    for (const problem of pass.problems)
      this.log.warn({ problem }, 'The directory could not be read in full');
    const problem = unconfirmedMessages(pass.unconfirmed).join('\n');
    if (problem) this.log.warn({ problem }, 'Some removals from groups are not confirmed');
  }

  private addMetrics(): void {
    const gauge = (name: string, help: string, read: (state: Partial<SyncState>) => number): void =>
      this.metrics.gauge(`workspace_${name}`, help, async () =>
        this.freshness.holds('now') ? read(await this.state()) : NaN,
      );
    gauge(
      'last_sync_timestamp_seconds',
      'When any replica last finished reading the whole directory; 0 if never.',
      (it) => lastSuccess(it) / SECOND,
    );
    gauge('sync_duration_seconds', 'How long that pass took.', (it) => (it.duration ?? 0) / SECOND);
    gauge(
      'held_users',
      'Users whom a sync would affect, while it waits for an operator.',
      (it) => it.held ?? 0,
    );
    gauge(
      'unconfirmed_removals',
      "People who are missing from a group's list, but keep its role until Google confirms that they left.",
      ({ unconfirmed = NONE_UNCONFIRMED }) => unconfirmed.unanswered + unconfirmed.postponed,
    );
    this.metrics.gauge(
      'workspace_sync_interval_seconds',
      'WORKSPACE_SYNC_INTERVAL.',
      () => this.workspace.interval / SECOND,
    );
  }
}
