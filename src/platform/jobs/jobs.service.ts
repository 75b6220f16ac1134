import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { Clock } from '../common/clock.js';
import { randomText } from '../common/random.js';
import { repeat } from '../common/repeat.js';
import { Database, DuplicateKeyError } from '../database/database.js';
import type { Transaction } from '../database/transaction.js';
import { Job } from './job.entity.js';
import { lockJob, updateJobState } from './jobs.sql.js';

export interface Schedule {
  name: string;
  /** Milliseconds without a heartbeat after which another replica takes over. */
  timeout: number;
  /** The longest wait between runs. A longer one came from a wrong clock or from other settings, and is ignored. */
  longestPause: number;
}

export class LeaseLostError extends Error {}

export interface Lease<State> {
  startedAt: number;
  /** The state that the previous run stored. */
  state: Partial<State>;
  /** Throws if the lease was lost, and otherwise holds it until `tx` ends. This stops a stalled replica from writing. */
  confirm(tx: Transaction): Promise<void>;
}

/** Runs a job on one replica at a time. The lease is a row, not a session lock, so it works through any pooler. */
@Injectable()
export class JobsService {
  constructor(
    @InjectRepository(Job) private readonly jobs: Repository<Job>,
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  async stateOf<State>(name: string, tx?: Transaction): Promise<Partial<State>> {
    return (await (tx?.use(this.jobs) ?? this.jobs).findOneBy({ name }))?.state ?? {};
  }

  /** Stores a state that no lease guards. */
  async publish(name: string, state: object): Promise<void> {
    if (JSON.stringify(await this.stateOf(name)) !== JSON.stringify(state))
      await this.jobs.upsert({ name, holder: '', free_at: 0, state }, ['name']);
  }

  /** Reads a state that no lease guards, and keeps other replicas from changing it until `tx` ends. */
  async lockState<State>(tx: Transaction, name: string): Promise<Partial<State>> {
    const [row] = await tx.query<{ state: string }>(lockJob(name));
    return JSON.parse(row?.state ?? '{}') as Partial<State>;
  }

  /** Call `lockState` first, in the same transaction. */
  async saveState(tx: Transaction, name: string, state: object): Promise<void> {
    await tx.query(updateJobState(name, state));
  }

  /**
   * Runs `work` if the job is due, and returns whether it ran. With `now`, it takes the lease from any holder.
   * `work` returns the state to store and the time of the next run.
   */
  async run<State extends object>(
    schedule: Schedule,
    when: 'due' | 'now',
    work: (lease: Lease<State>) => Promise<{ state: State; nextAt: number }>,
  ): Promise<boolean> {
    const { name, timeout } = schedule;
    const [ours, startedAt] = [{ name, holder: randomText() }, this.clock.now()];
    const before = await this.claim(schedule, when, ours.holder);
    if (!before) return false;
    const confirm = async (tx: Transaction): Promise<void> => {
      const { affected } = await tx.use(this.jobs).update(ours, { free_at: this.clock.now() + timeout });
      if (affected === 0) throw new LeaseLostError('Another replica, or a command, has taken over.');
    };
    const heartbeat = repeat(
      timeout / 3,
      () => this.database.transaction(confirm, 'revoke'),
      () => undefined,
    );
    const { state, nextAt } = await work({ startedAt, state: before.state, confirm }).finally(() =>
      heartbeat.stop(),
    );
    await this.database.inQueue('revoke', this.jobs).update(ours, { state, free_at: nextAt });
    return true;
  }

  /** Returns the previous row if we got the lease. It uses the revocation queue, so that sign-ins cannot delay it. */
  private async claim(
    { name, timeout, longestPause }: Schedule,
    when: 'due' | 'now',
    holder: string,
  ): Promise<Job | undefined> {
    const jobs = this.database.inQueue('revoke', this.jobs);
    const job = await jobs.findOneBy({ name });
    const now = this.clock.now();
    const claimed = { name, holder, free_at: now + timeout };
    if (!job) {
      const first = { ...claimed, state: {} };
      return jobs.insert(first).then(
        () => first,
        (error: unknown) => {
          if (error instanceof DuplicateKeyError) return undefined;
          throw error;
        },
      );
    }
    if (when === 'due' && job.free_at > now && job.free_at <= now + longestPause) return undefined;
    const unchanged = when === 'due' ? { name, holder: job.holder, free_at: job.free_at } : { name };
    return (await jobs.update(unchanged, claimed)).affected === 0 ? undefined : job;
  }
}
