import { LRUCache } from 'lru-cache';
import { resembles } from '../../platform/config/near-miss.js';

/** The columns of an export, in order. */
export const FIELDS = [
  'id',
  'google_sub',
  'email',
  'email_verified',
  'name',
  'given_name',
  'family_name',
  'picture',
  'locale',
  'hosted_domain',
  'roles',
  'profile',
  'created_at',
  'flags',
  'disabled',
  'blocked_by_google',
  'blocked_as_of',
  'cutoff',
  'has_user',
  'claims',
] as const;

/** The admin API's `email_authoritative` follows from other fields, so it is accepted and not read. */
const ACCEPTED = [...FIELDS, 'google_sub_exact', 'email_authoritative'] as const;

export type Field = (typeof ACCEPTED)[number];

/** One line of a file, unchecked. A field that the line lacks is undefined; an empty cell is null. */
export type Values = Partial<Record<Field, unknown>>;

const ALIASES: Partial<Record<Field, string[]>> = {
  id: ['user_id'],
  google_sub: ['sub', 'google_id'],
  email: ['email_address'],
  email_verified: ['verified_email'],
  name: ['full_name', 'display_name'],
  given_name: ['first_name'],
  family_name: ['last_name', 'surname'],
  picture: ['photo_url', 'avatar_url'],
  hosted_domain: ['hd'],
  roles: ['role'],
  created_at: ['created'],
  blocked_by_google: ['blocked'],
};

/** Every row asks for the same few names. */
const simplified = new LRUCache<string, string>({
  max: 1000,
  maxSize: 100_000,
  sizeCalculation: (name) => name.length + 1,
  memoMethod: (name) => name.toLowerCase().replace(/^'|[\s_.-]/g, ''),
});

export const simplify = (name: string): string => simplified.memo(name);

const BY_NAME = new Map<string, Field>(
  ACCEPTED.flatMap((field) =>
    [field, ...(ALIASES[field] ?? [])].flatMap((name) =>
      [name, simplify(name)].map((it) => [it, field] as const),
    ),
  ),
);

/** `Google Sub`, `googleSub` and `sub` all name `google_sub`. */
export function fieldNamed(name: string): Field | undefined {
  return BY_NAME.get(name) ?? BY_NAME.get(simplify(name));
}

const RESTRICTING = [
  'disabled',
  'disabled_at',
  'blocked',
  'blocked_by_google',
  'cutoff',
  'banned',
  'banned_until',
  'suspended',
];

/** Why an unknown column cannot be passed over, if so: those whom it keeps out would be let in. */
export function doubtAbout(unknown: string): string | undefined {
  const meant = RESTRICTING.find((name) => resembles(unknown.replace(/^is[\s_-]?/i, ''), name));
  const field = meant && (fieldNamed(meant) ? meant : 'disabled');
  return field && `looks like ${field}, and is not read. Rename or remove it.`;
}
