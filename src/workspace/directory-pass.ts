import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { DirectoryApi, Members } from '../providers/google/directory-api.js';
import { DirectoryRefusal } from '../providers/google/directory-refusals.js';
import type { DirectoryStore } from './directory.store.js';
import {
  blockChange,
  type Change,
  type GroupRole,
  implausibleHits,
  isGone,
  type Person,
  roleChange,
} from './plan.js';

/** Questions about single members in one pass. The others wait for the next. */
const MAX_QUESTIONS = 200;

/** Groups that are read side by side. */
const READERS = 4;

/** People who are judged in one turn of the event loop. */
const STEP = 200;

export interface PassOptions {
  /** Goes through with changes that are implausibly many. */
  confirmed: boolean;
  /** Stores changes. A dry run has none. */
  apply: ((changes: Change[]) => Promise<void>) | undefined;
}

/** One reading of the directory. Blocks come first, and do not wait for the groups. */
export class DirectoryPass {
  /** Made, or in a dry run found. */
  readonly changes: Change[] = [];
  readonly problems: string[] = [];
  /** Set if the pass stopped for an operator, or in a dry run would. */
  held: { hit: number; of: number } | undefined;
  isOverQuota = false;
  people: Person[] = [];
  private questions = 0;

  constructor(
    private readonly api: DirectoryApi,
    private readonly store: DirectoryStore,
    private readonly mapping: GroupRole[],
    private readonly options: PassOptions,
  ) {}

  async run(): Promise<this> {
    await this.readUsers();
    const blocks = await this.judge(blockChange);
    if (this.isHeld(blocks)) return this;
    await this.apply(blocks);
    for (const { person, blocked = false } of blocks) person.blocked = blocked;
    if (this.people.length === 0) return this;

    const groups = await this.readGroups();
    const suspected = await this.judge((person) => roleChange(person, this.mapping, groups));
    if (this.isHeld(suspected)) return this;
    const roles: Change[] = [];
    for (const [index, change] of suspected.entries()) {
      if (index % STEP === 0) await yieldToEventLoop();
      const { person, gains = [], loses = [] } = change;
      change.loses = [];
      for (const role of loses) if (await this.hasLost(person, role, groups)) change.loses.push(role);
      if (gains.length + change.loses.length > 0) roles.push(change);
    }
    await this.apply(roles);
    return this;
  }

  /** A failure is noted, and takes nothing from anyone. Once the quota is gone, nothing more is asked. */
  private async attempt<T>(ask: () => Promise<T>): Promise<T | undefined> {
    try {
      return this.isOverQuota ? undefined : await ask();
    } catch (error) {
      this.isOverQuota ||= error instanceof DirectoryRefusal && error.isQuota;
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
  }

  private async readGroups(): Promise<Map<string, Members>> {
    const waiting = new Set(this.mapping.map(({ group }) => group)).values();
    const groups = new Map<string, Members>();
    const read = async (): Promise<void> => {
      for (const group of waiting)
        await this.attempt(async () => groups.set(group, await this.api.members(group)));
    };
    await Promise.all(Array.from({ length: READERS }, read));
    return groups;
  }

  private async judge(rule: (person: Person) => Change | undefined): Promise<Change[]> {
    const changes: Change[] = [];
    for (let from = 0; from < this.people.length; from += STEP) {
      changes.push(...this.people.slice(from, from + STEP).flatMap((person) => rule(person) ?? []));
      await yieldToEventLoop();
    }
    return changes;
  }

  private async hasLost(person: Person, role: string, groups: Map<string, Members>): Promise<boolean> {
    if (person.state === 'deleted') return true;
    for (const { group } of this.mapping.filter((it) => it.role === role)) {
      const list = groups.get(group) as Members;
      // Someone who has never signed in has no session to lose by a mistake, which the next pass mends.
      if (person.userId === null && list.subs.size > 0) continue;
      if (++this.questions > MAX_QUESTIONS && !this.options.confirmed) return false;
      if (!(await this.attempt(async () => isGone(list, await this.api.hasMember(group, person.sub)))))
        return false;
    }
    return true;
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
