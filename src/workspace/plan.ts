import type { DirectoryUser, MemberList } from '../providers/google/directory-api.js';

// What the directory's answers mean. Only someone whom it has listed is ever changed, and only by what it has said.

/** Someone in the directory, with what we have stored. */
export interface Person extends DirectoryUser {
  userId: string | null;
  blocked: boolean;
  groupRoles: string[];
}

export interface Change {
  person: Person;
  blocked?: boolean;
  gains?: string[];
  loses?: string[];
}

export interface GroupRole {
  group: string;
  role: string;
}

/** The members of a group and of the groups nested in it. */
export interface Members {
  lists: MemberList[];
  /** The group itself, and the nested groups whose lists were read. */
  readable: string[];
  /** The nested groups that we may not read, such as those of another organisation. */
  unreadable: string[];
}

export function blockChange(person: Person): Change | undefined {
  const blocked = person.state !== 'active';
  return person.state === 'unknown' || blocked === person.blocked ? undefined : { person, blocked };
}

/** `groups` lacks those that could not be read. A role in `loses` is only suspected, until `RemovalChecker` confirms it. */
export function roleChange(
  person: Person,
  mapping: GroupRole[],
  groups: Map<string, Members>,
): Change | undefined {
  const isIn = ({ group }: GroupRole): boolean | undefined => {
    if (person.state === 'deleted') return false;
    return groups.get(group)?.lists.some(({ everyone, subs }) => everyone || subs.has(person.sub));
  };
  const gains = [
    ...new Set(
      mapping.filter((it) => !person.groupRoles.includes(it.role) && isIn(it)).map(({ role }) => role),
    ),
  ];
  const loses = person.groupRoles.filter((role) =>
    mapping.every((it) => it.role !== role || isIn(it) === false),
  );
  return gains.length + loses.length > 0 ? { person, gains, loses } : undefined;
}

/** Fewer than this many leaving at once is never implausible, however small the organisation. */
const ALWAYS_PLAUSIBLE = 5;
const PLAUSIBLE_SHARE = 0.2;

const hasAccess = ({ userId, blocked }: Person): boolean => userId !== null && !blocked;

/** How many of our users these changes would shut out or take a role from, if that is too many to believe. */
export function implausibleHits(
  changes: Change[],
  people: Person[],
): { hit: number; of: number } | undefined {
  const hit = changes.filter(
    ({ person, blocked, loses = [] }) => hasAccess(person) && (blocked ?? loses.length > 0),
  ).length;
  if (hit < ALWAYS_PLAUSIBLE) return undefined;
  const of = people.filter(hasAccess).length;
  return hit > of * PLAUSIBLE_SHARE ? { hit, of } : undefined;
}
