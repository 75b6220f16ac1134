import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { DirectoryApi } from '../providers/google/directory-api.js';
import { isQuotaRefusal } from '../providers/google/directory-refusals.js';
import type { DirectoryStore } from './directory.store.js';
import { GroupReader } from './group-reader.js';
import {
  blockChange,
  type Change,
  type GroupRole,
  implausibleHits,
  type Person,
  roleChange,
} from './plan.js';
import { RemovalChecker } from './removal-checker.js';
import { NONE_UNCONFIRMED, type Unconfirmed } from './sync-state.js';

/** How many people are compared before the event loop gets control again. */
const STEP = 200;

export interface PassOptions {
  /** Applies the changes even if they affect implausibly many users. */
  confirmed: boolean;
  /** Stores changes. It is undefined in a dry run. */
  apply: ((changes: Change[]) => Promise<void>) | undefined;
  /** The sub whose group membership an earlier pass checked last. */
  lastChecked: string | undefined;
}

/** One reading of the directory. Blocks are applied first, and do not wait for the groups. */
export class DirectoryPass {
  /** The changes that were made, or that a dry run found. */
  readonly changes: Change[] = [];
  /** Why the directory could not be read in full. */
  readonly problems: string[] = [];
  /** Set if the pass stopped to wait for an operator, or if a dry run would have. */
  held: { hit: number; of: number } | undefined;
  unconfirmed: Unconfirmed = NONE_UNCONFIRMED;
  lastChecked: string | undefined;
  isOverQuota = false;
  people: Person[] = [];

  constructor(
    private readonly api: DirectoryApi,
    private readonly store: DirectoryStore,
    private readonly mapping: GroupRole[],
    private readonly options: PassOptions,
  ) {
    this.lastChecked = options.lastChecked;
  }

  async run(): Promise<this> {
    await this.readUsers();
    const blocks = await this.findChanges(blockChange);
    if (this.isHeld(blocks)) return this;
    await this.apply(blocks);
    for (const { person, blocked = false } of blocks) person.blocked = blocked;
    if (this.people.length > 0) await this.syncRoles();
    return this;
  }

  private async syncRoles(): Promise<void> {
    // After a failure, most of those who are missing were only on the pages that were not read.
    if (this.problems.length === 0)
      this.people = this.people.concat(await this.store.unlistedRoleHolders(this.people));
    const reader = new GroupReader(this.api, (call) => this.attempt(call));
    const groups = await reader.read(this.mapping.map(({ group }) => group));
    const suspected = await this.findChanges((person) => roleChange(person, this.mapping, groups));
    if (this.isHeld(suspected)) return;
    const checker = new RemovalChecker(this.api, this.mapping, groups, {
      after: this.lastChecked,
      unlimited: this.options.confirmed,
      isOverQuota: this.isOverQuota,
    });
    await this.apply(await checker.confirm(suspected));
    this.lastChecked = checker.lastChecked;
    this.isOverQuota = checker.isOverQuota;
    this.unconfirmed = {
      unanswered: checker.unanswered.size,
      postponed: checker.postponed,
      // These are stored, so they name users by ID and not by email.
      examples: [...checker.unanswered]
        .slice(0, 3)
        .map(
          ([{ userId, sub }, reason]) => `${userId ? `User ${userId}` : `Google account ${sub}`}: ${reason}`,
        ),
    };
  }

  /** Records a failure as a problem, which changes nobody's access. Once the quota is used up, it makes no call. */
  private async attempt<T>(call: () => Promise<T>): Promise<T | undefined> {
    try {
      return this.isOverQuota ? undefined : await call();
    } catch (error) {
      this.isOverQuota ||= isQuotaRefusal(error);
      const { message } = error as Error;
      if (!this.problems.includes(message)) this.problems.push(message);
      return undefined;
    }
  }

  /** The pages that came before a failure still count. Someone who is in both lists has just been restored. */
  private async readUsers(): Promise<void> {
    const people = new Map<string, Person>();
    for (const list of ['deleted', 'current'] as const) {
      await this.attempt(async () => {
        let listed = 0;
        for await (const users of this.api.users(list)) {
          for (const person of await this.store.describe(users)) people.set(person.sub, person);
          listed += users.length;
        }
        if (list === 'current' && listed === 0)
          throw new Error('The directory lists no users. Check WORKSPACE_CUSTOMER_ID.');
      });
    }
    this.people = [...people.values()];
    const unknown = this.people.filter(({ state }) => state === 'unknown').length;
    if (unknown > 0)
      this.problems.push(
        `Google's list does not say whether ${unknown} of its users are suspended or deleted. Check that the admin role has the privilege Users: Read.`,
      );
  }

  private async findChanges(rule: (person: Person) => Change | undefined): Promise<Change[]> {
    const changes: Change[] = [];
    for (let from = 0; from < this.people.length; from += STEP) {
      changes.push(...this.people.slice(from, from + STEP).flatMap((person) => rule(person) ?? []));
      await yieldToEventLoop();
    }
    return changes;
  }

  private isHeld(changes: Change[]): boolean {
    if (!this.options.confirmed) this.held ??= implausibleHits(changes, this.people);
    return this.held !== undefined && this.options.apply !== undefined;
  }

  private async apply(changes: Change[]): Promise<void> {
    await this.options.apply?.(changes);
    for (const change of changes) this.changes.push(change);
  }
}
