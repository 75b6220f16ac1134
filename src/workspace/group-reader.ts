import type { DirectoryApi, MemberList } from '../providers/google/directory-api.js';
import { isFinalRefusal } from '../providers/google/directory-refusals.js';
import type { Members } from './plan.js';

/** How many lists are read at the same time. */
const READERS = 4;

/** Runs a call to Google, and gives undefined if it failed. */
type Attempt = <T>(call: () => Promise<T>) => Promise<T | undefined>;

/**
 * Reads the members of groups, including those of nested groups.
 *
 * Google can expand nested groups itself (`includeDerivedMembership`), but that list can leave out the same members
 * every time, and has an entry for every user if the group contains "all users". So we read each group's direct
 * members, and use Google's expansion only where we may not read a nested group.
 */
export class GroupReader {
  /** By group. `refused` marks a nested group that we may not read. A list that failed otherwise is missing. */
  private readonly lists = new Map<string, MemberList | 'refused'>();

  constructor(
    private readonly api: DirectoryApi,
    private readonly attempt: Attempt,
  ) {}

  /** The result leaves out each group that could not be read in full. */
  async read(groups: string[]): Promise<Map<string, Members>> {
    const roots = new Set(groups);
    await this.readLists(roots);
    const result = new Map<string, Members>();
    for (const group of roots) {
      const members = this.expand(group);
      if (!members) continue;
      if (members.unreadable.length > 0) {
        const derived = await this.attempt(() => this.api.members(group, 'derived'));
        if (!derived) continue;
        members.lists.push(derived);
      }
      result.set(group, members);
    }
    return result;
  }

  /** Reads one level of nesting at a time, and each group only once. */
  private async readLists(roots: Set<string>): Promise<void> {
    const seen = new Set(roots);
    for (let level = [...roots]; level.length > 0;) {
      const waiting = level.values();
      const next: string[] = [];
      const work = async (): Promise<void> => {
        for (const group of waiting) {
          const list = await this.attempt(() =>
            this.api.members(group, 'direct').catch((error: unknown) => {
              if (isFinalRefusal(error) && !roots.has(group)) return 'refused' as const;
              throw error;
            }),
          );
          if (list) this.lists.set(group, list);
          if (!list || list === 'refused') continue;
          for (const nested of list.groups.filter((it) => !seen.has(it))) {
            seen.add(nested);
            next.push(nested);
          }
        }
      };
      await Promise.all(Array.from({ length: READERS }, work));
      level = next;
    }
  }

  private expand(root: string): Members | undefined {
    const members: Members = { lists: [], readable: [], unreadable: [] };
    // Iterating a Set also visits the entries that are added meanwhile.
    const tree = new Set([root]);
    for (const group of tree) {
      const list = this.lists.get(group);
      if (!list) return undefined;
      if (list === 'refused') {
        members.unreadable.push(group);
        continue;
      }
      members.lists.push(list);
      members.readable.push(group);
      for (const nested of list.groups) tree.add(nested);
    }
    return members;
  }
}
