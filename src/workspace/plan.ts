import type { DirectoryUser, MemberList } from '../providers/google/directory-api.js';

// Pure rules that turn the directory's answers into changes. Someone whom the directory did not list is never changed.

/** Someone in the directory, with what we have stored. */
export interface Person extends DirectoryUser {
  userId: string | null;
  blocked: boolean;
  groupRoles: string[];
  /** Set for someone who is in neither list of users, such as a user who was deleted more than 20 days ago. */
  isUnlisted?: true;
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

/** `groups` leaves out the groups that could not be read. `RemovalChecker` must confirm each role in `loses`. */
export function roleChange(
  person: Person,
  mapping: GroupRole[],
  groups: Map<string, Members>,
): Change | undefined {
  const isIn = ({ group }: GroupRole): boolean | undefined => {
    if (person.state === 'deleted') return false;
    return groups
      .get(group)
      ?.lists.some(({ everyone, subs }) => (everyone && !person.isUnlisted) || subs.has(person.sub));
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

/** A change that affects fewer users than this is always accepted, however small the organisation is. */
const ALWAYS_PLAUSIBLE = 5;
const PLAUSIBLE_SHARE = 0.2;

const hasAccess = ({ userId, blocked }: Person): boolean => userId !== null && !blocked;

/** Counts the users who would be blocked or lose a role. Gives undefined if that number is plausible. */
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
