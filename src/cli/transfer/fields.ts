import { LRUCache } from 'lru-cache';
import { resembles } from '../../platform/config/near-miss.js';
import type { Provider } from '../../providers/verified-identity.js';

/** The columns of an export, in order. Other programs read them, so new ones go at the end. */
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
  'restricted_at',
  'google_linked_at',
  'google_probation_until',
  'google_removed_at',
  'google_details',
  'apple_sub',
  'apple_linked_at',
  'apple_probation_until',
  'apple_removed_at',
  'apple_details',
  'blocked_by_apple',
  'apple_blocked_as_of',
  'apple_cutoff',
] as const;

/** The admin API's `email_authoritative` follows from other fields, so it is accepted and not read. */
const ACCEPTED = [...FIELDS, 'google_sub_exact', 'apple_sub_exact', 'email_authoritative'] as const;

export type Field = (typeof ACCEPTED)[number];

/** One line of a file, unchecked. A field that the line lacks is undefined; an empty cell is null. */
export type Values = Partial<Record<Field, unknown>>;

/** The fields that describe each provider's identity. */
export const IDENTITY_FIELDS = {
  google: {
    sub: 'google_sub',
    exact: 'google_sub_exact',
    linkedAt: 'google_linked_at',
    probationUntil: 'google_probation_until',
    removedAt: 'google_removed_at',
    details: 'google_details',
    blocked: 'blocked_by_google',
    blockedAsOf: 'blocked_as_of',
    cutoff: 'cutoff',
  },
  apple: {
    sub: 'apple_sub',
    exact: 'apple_sub_exact',
    linkedAt: 'apple_linked_at',
    probationUntil: 'apple_probation_until',
    removedAt: 'apple_removed_at',
    details: 'apple_details',
    blocked: 'blocked_by_apple',
    blockedAsOf: 'apple_blocked_as_of',
    cutoff: 'apple_cutoff',
  },
} as const satisfies Record<Provider, Record<string, Field>>;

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

/** Every row has the same few names, so the results are cached. */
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
  'blocked_by_apple',
  'cutoff',
  'apple_cutoff',
  'banned',
  'banned_until',
  'suspended',
];

/** The error for an unknown column that looks like a restriction. Ignoring it would let in users whom it keeps out. */
export function doubtAbout(unknown: string): string | undefined {
  const meant = RESTRICTING.find((name) => resembles(unknown.replace(/^is[\s_-]?/i, ''), name));
  const field = meant && (fieldNamed(meant) ? meant : 'disabled');
  return field && `looks like ${field}, and is not read. Rename or remove it.`;
}
