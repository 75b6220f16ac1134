import { CLOCK_SKEW, SECOND } from '../../platform/common/clock.js';
import { MAX_EMAIL_LENGTH } from '../../platform/common/text.js';
import { GOOGLE_FLAGS } from '../../users/account-status.js';
import type { Identity } from '../../users/identity.entity.js';
import type { User } from '../../users/user.entity.js';
import type { Field, Values } from './fields.js';
import { BadLine, quote } from './problems.js';
import { readSub } from './sub.js';
import { readTime } from './times.js';
import { readBoolean, readClaims, readId, readLabels, readProfile, readText } from './values.js';

const TEXTS = ['email', 'name', 'given_name', 'family_name', 'picture', 'locale', 'hosted_domain'] as const;
const MAX_TEXT_LENGTH = 65_536;

type Columns = Partial<User & Pick<Identity, 'hosted_domain'>>;

/** What a checked line says about an account. */
export interface Incoming {
  sub: string;
  id: string | undefined;
  /** False for an account of which only Google's word is known. */
  hasUser: boolean;
  /** Only what the line gives. It replaces what is stored. */
  columns: Columns;
  block: { blocked: boolean; asOf: number } | undefined;
  cutoff: number;
}

const isEmpty = (value: unknown): boolean => value === undefined || value === null || value === '';

function booleanIn(values: Values, field: Field): boolean | undefined {
  return isEmpty(values[field]) ? undefined : readBoolean(field, values[field]);
}

/** Unix seconds, or 0. Neither time can be moved back, so one in the future would lock the owner out. */
function statusTime(values: Values, field: Field, now: number): number {
  if (isEmpty(values[field])) return 0;
  const seconds = Math.floor(readTime(field, values[field], true) / SECOND);
  // The exporting service allowed Google one skew, and its clock may be another from ours.
  if (seconds <= now / SECOND + 2 * CLOCK_SKEW) return seconds;
  throw new BadLine(
    `${field} ${quote(values[field])} is in the future. Correct it, or this machine's clock.`,
  );
}

function readColumns(values: Values): Columns {
  const columns: Columns = {};
  for (const field of TEXTS) {
    const value = values[field];
    const limit = field === 'email' ? MAX_EMAIL_LENGTH : MAX_TEXT_LENGTH;
    if (value !== undefined) columns[field] = isEmpty(value) ? null : readText(field, value, limit);
  }
  if (columns.hosted_domain) columns.hosted_domain = columns.hosted_domain.toLowerCase();
  const verified = booleanIn(values, 'email_verified');
  if (values.email_verified !== undefined) columns.email_verified = verified ?? null;
  if (values.roles !== undefined) columns.roles = readLabels('roles', values.roles ?? []);
  if (values.flags !== undefined) columns.flags = readLabels('flags', values.flags ?? [], GOOGLE_FLAGS);
  if (values.profile !== undefined)
    columns.profile = isEmpty(values.profile) ? {} : readProfile(values.profile);
  if (values.claims !== undefined) columns.claims = isEmpty(values.claims) ? {} : readClaims(values.claims);
  if (!isEmpty(values.created_at)) columns.created_at = readTime('created_at', values.created_at, false);
  // An empty cell is no decision to let someone back in.
  const disabled = booleanIn(values, 'disabled');
  if (disabled !== undefined) columns.disabled = disabled;
  return columns;
}

function describesUser({
  flags = [],
  roles = [],
  profile = {},
  claims = {},
  disabled,
  ...rest
}: Columns): boolean {
  return (
    flags.some((flag) => !GOOGLE_FLAGS.includes(flag)) ||
    roles.length > 0 ||
    Object.keys({ ...profile, ...claims }).length > 0 ||
    disabled === true ||
    Object.values(rest).some((value) => value !== null)
  );
}

/** Checks all that can be checked without the database. Throws `BadLine`. */
export function toIncoming(values: Values, now: number): Incoming {
  const sub = readSub(values.google_sub, booleanIn(values, 'google_sub_exact') ?? false);
  const id = isEmpty(values.id) ? undefined : readId(values.id);
  const columns = readColumns(values);
  const hasUser = booleanIn(values, 'has_user') ?? true;
  if (!hasUser && (id !== undefined || describesUser(columns)))
    throw new BadLine("has_user is false, yet the line has a user's data. Remove the data, or write true.");
  const blocked = booleanIn(values, 'blocked_by_google');
  const asOf = statusTime(values, 'blocked_as_of', now);
  if (blocked === undefined && asOf > 0)
    throw new BadLine('blocked_as_of is given without blocked_by_google. Give both or neither.');
  const block = blocked === undefined ? undefined : { blocked, asOf };
  return { sub, id, hasUser, columns, block, cutoff: statusTime(values, 'cutoff', now) };
}
