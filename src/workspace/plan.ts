import type { DirectoryUser, Members } from '../providers/google/directory-api.js';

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

export function blockChange(person: Person): Change | undefined {
  const blocked = person.state !== 'active';
  return person.state === 'unknown' || blocked === person.blocked ? undefined : { person, blocked };
}

/** `groups` lacks those that could not be read. A role in `loses` is only suspected, until `isGone` agrees. */
export function roleChange(
  person: Person,
  mapping: GroupRole[],
  groups: Map<string, Members>,
): Change | undefined {
  const isIn = ({ group }: GroupRole): boolean | undefined => {
    const members = groups.get(group);
    return person.state === 'deleted' ? false : members && (members.everyone || members.subs.has(person.sub));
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

/**
 * Whether someone who is missing from a group's list has left it. A list can be cut short, or shift while it is paged,
 * so Google is asked about them. Where it will not say, a list that has others counts, and an empty one does not.
 */
export function isGone(list: Members, isMember: boolean | undefined): boolean {
  return isMember === undefined ? list.subs.size > 0 : !isMember;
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
