import { SAMPLE_ACCOUNTS } from './accounts.js';

export const CUSTOMER_ID = 'C0emulator';
export const DOMAIN = 'example.org';

export const USER_STATES = ['active', 'suspended', 'archived', 'deleted'] as const;
export type UserState = (typeof USER_STATES)[number];

/**
 * `broken-pages` fails every page but the first. `flaky` fails every eighth call. These give incomplete lists with
 * no error: `empty` and `partial` for all lists, `empty-groups` for members, `short-derived` for derived members.
 */
export const DIRECTORY_FAULTS = [
  'none',
  'error',
  'quota',
  'forbidden',
  'empty',
  'partial',
  'broken-pages',
  'hang',
  'flaky',
  'empty-groups',
  'short-derived',
] as const;
export type DirectoryFault = (typeof DIRECTORY_FAULTS)[number];

export interface DirectoryUser {
  id: string;
  email: string;
  state: UserState;
}

/** One Workspace organisation. Anyone who gets an ID token with its domain as `hd` is added to it. */
export class Directory {
  fault: DirectoryFault = 'none';
  /** The largest page size, even if the caller asks for more. */
  pageSize = 500;
  calls = 0;
  /** Groups of another organisation, by email. Reading one gets 403. */
  readonly foreignGroups = new Set<string>();
  readonly users = new Map<string, DirectoryUser>();
  /** By email. A member is a user's ID, another group's email, or the customer ID for everyone. */
  private readonly groups = new Map<string, string[]>();
  private readonly lists = new Map<string, string[]>();

  constructor() {
    for (const account of SAMPLE_ACCOUNTS) this.notice({ ...account });
  }

  notice({ sub, email, hd }: Record<string, unknown>): void {
    if (hd === DOMAIN && typeof sub === 'string' && !this.users.has(sub))
      this.setUser(sub, 'active', typeof email === 'string' ? email : undefined);
  }

  /** Adds the user, or changes an existing one. */
  setUser(id: string, state: UserState, email = this.users.get(id)?.email ?? `${id}@${DOMAIN}`): void {
    this.users.set(id, { id, email, state });
    this.lists.clear();
  }

  /** Null removes the group. */
  setGroup(email: string, members: string[] | null, foreign = false): void {
    if (foreign) this.foreignGroups.add(email.toLowerCase());
    else this.foreignGroups.delete(email.toLowerCase());
    if (members) this.groups.set(email.toLowerCase(), members);
    else this.groups.delete(email.toLowerCase());
    this.lists.clear();
  }

  find(key: string): DirectoryUser | undefined {
    const user =
      this.users.get(key) ??
      [...this.users.values()].find(({ email }) => email.toLowerCase() === key.toLowerCase());
    return user?.state === 'deleted' ? undefined : user;
  }

  userIds(deleted: boolean): string[] {
    const listed = (user: DirectoryUser): boolean => (user.state === 'deleted') === deleted;
    return this.cached(`users ${String(deleted)}`, () =>
      [...this.users.values()].filter(listed).map(({ id }) => id),
    );
  }

  /** Gives undefined if there is no such group. With `nested`, "all users" is expanded to every user too. */
  members(group: string, nested: boolean): string[] | undefined {
    const direct = this.groups.get(group.toLowerCase());
    if (!direct) return undefined;
    return this.cached(`${group} ${String(nested)}`, () => {
      const all = new Set(direct);
      if (nested) for (const member of all) for (const inner of this.groups.get(member) ?? []) all.add(inner);
      if (nested && all.has(CUSTOMER_ID)) for (const id of this.users.keys()) all.add(id);
      return [...all].filter((member) => this.users.get(member)?.state !== 'deleted');
    });
  }

  /** Caches a list, because it is needed again for each of its pages. */
  private cached(key: string, make: () => string[]): string[] {
    const list = this.lists.get(key) ?? make();
    this.lists.set(key, list);
    return list;
  }
}
