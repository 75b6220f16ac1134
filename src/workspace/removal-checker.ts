import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { SECOND } from '../platform/common/clock.js';
import type { DirectoryApi } from '../providers/google/directory-api.js';
import { isQuotaRefusal } from '../providers/google/directory-refusals.js';
import type { Change, GroupRole, Members, Person } from './plan.js';

/** A pass starts no further check after this many calls, or this long, so that the next pass is not delayed. */
const MAX_CALLS = 200;
const MAX_DURATION = 30 * SECOND;

/** How many people are handled before the event loop gets control again. */
const STEP = 200;

export interface RemovalOptions {
  /** The sub that an earlier pass checked last. This pass continues after it. */
  after: string | undefined;
  /** Checks everyone, however many calls that takes. */
  unlimited: boolean;
  /** If the quota is used up already, no call is made. */
  isOverQuota: boolean;
}

/**
 * Asks Google about each person who is missing from a group's list, before they lose its role. A list can be
 * incomplete, or shift while it is paged. Whoever cannot be checked keeps the role, and is counted here.
 */
export class RemovalChecker {
  /** People about whom Google gave no answer, with the reason. */
  readonly unanswered = new Map<Person, string>();
  /** How many people were left for a later pass. */
  postponed = 0;
  lastChecked: string | undefined;
  isOverQuota: boolean;
  private calls = 0;
  private readonly deadline = performance.now() + MAX_DURATION;

  constructor(
    private readonly api: DirectoryApi,
    private readonly mapping: GroupRole[],
    private readonly groups: Map<string, Members>,
    private readonly options: RemovalOptions,
  ) {
    this.lastChecked = options.after;
    this.isOverQuota = options.isOverQuota;
  }

  /** Gives the changes without the losses that Google did not confirm. */
  async confirm(suspected: Change[]): Promise<Change[]> {
    const confirmed: Change[] = [];
    for (const [index, { person, gains = [], loses = [] }] of this.inOrder(suspected).entries()) {
      if (index % STEP === 0) await yieldToEventLoop();
      const lost = await this.lostRoles(person, loses);
      if (gains.length + lost.length > 0) confirmed.push({ person, gains, loses: lost });
    }
    return confirmed;
  }

  /** Round-robin by sub, so that people who are wrongly missing in every pass cannot keep others from being checked. */
  private inOrder(changes: Change[]): Change[] {
    const { after = '' } = this.options;
    const losses = changes
      .filter(({ loses }) => loses?.length)
      .sort((a, b) => (a.person.sub < b.person.sub ? -1 : 1));
    return [
      ...losses.filter(({ person }) => person.sub > after),
      ...losses.filter(({ person }) => person.sub <= after),
      ...changes.filter(({ loses }) => !loses?.length),
    ];
  }

  private async lostRoles(person: Person, roles: string[]): Promise<string[]> {
    if (roles.length === 0 || person.state === 'deleted') return roles;
    const toAsk = (role: string): string[] =>
      this.mapping
        .filter((it) => it.role === role && this.needsCheck(person, it.group))
        .map((it) => it.group);
    const groups = new Set(roles.flatMap(toAsk));
    const left = new Set<string>();
    if (groups.size > 0 && this.isExhausted()) this.postponed++;
    else if (groups.size > 0) {
      this.lastChecked = person.sub;
      for (const group of groups) if (await this.hasLeft(person, group)) left.add(group);
    }
    return roles.filter((role) => toAsk(role).every((group) => left.has(group)));
  }

  /** Someone who has never signed in has no session to lose by a mistake, so a plausible list is enough for them. */
  private needsCheck({ userId }: Person, group: string): boolean {
    const { lists, unreadable } = this.groups.get(group) as Members;
    return userId !== null || unreadable.length > 0 || lists.every(({ subs }) => subs.size === 0);
  }

  private isExhausted(): boolean {
    if (this.isOverQuota) return true;
    return !this.options.unlimited && (this.calls >= MAX_CALLS || performance.now() > this.deadline);
  }

  private async hasLeft(person: Person, group: string): Promise<boolean> {
    try {
      return !(await this.isMember(person.sub, group));
    } catch (error) {
      this.isOverQuota ||= isQuotaRefusal(error);
      this.unanswered.set(person, (error as Error).message);
      return false;
    }
  }

  private async isMember(sub: string, group: string): Promise<boolean> {
    this.calls++;
    const answer = await this.api.hasMember(group, sub);
    if (answer !== undefined) return answer;
    // `members.get` works across domains but sees only direct members, so each nested group is asked too.
    const { readable, unreadable } = this.groups.get(group) as Members;
    for (const part of readable) {
      this.calls++;
      if (await this.api.hasDirectMember(part, sub)) return true;
    }
    if (unreadable.length === 0) return false;
    throw new Error(
      `${group} contains ${unreadable[0] ?? ''}, whose members cannot be read. Take that group out of it, or disable the user if they have left.`,
    );
  }
}
