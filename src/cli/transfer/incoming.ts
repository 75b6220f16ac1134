import { SECOND } from '../../platform/common/clock.js';
import { PROVIDERS } from '../../providers/verified-identity.js';
import { GOOGLE_FLAGS } from '../../users/account-status.js';
import type { User } from '../../users/user.entity.js';
import type { Values } from './fields.js';
import {
  type Details,
  type LineIdentity,
  MAX_TEXT_LENGTH,
  readDetails,
  readIdentity,
} from './line-identity.js';
import { isOwnExport } from './own-export.js';
import { BadLine } from './problems.js';
import { missingSub } from './sub.js';
import { pastTimeIn, readTime } from './times.js';
import { booleanIn, isEmpty, readClaims, readId, readLabels, readProfile, readText } from './values.js';

type Columns = Partial<Pick<User, 'roles' | 'flags' | 'profile' | 'claims' | 'created_at' | 'disabled'>>;

/** What a checked line says about an account. A value that it gives replaces the stored one. */
export interface Incoming {
  id: string | undefined;
  /** False for an identity that has a status, such as a block, but no user. */
  hasUser: boolean;
  /** One or two, with Google's first. */
  identities: LineIdentity[];
  /** Whether the line has a field for each provider's subject, so that it also says which ones the user lacks. */
  listsAllIdentities: boolean;
  /** The user's email and names. */
  details: Details;
  hostedDomain: string | null | undefined;
  columns: Columns;
  /** When the exporting service last took access from the user. Undefined if the line has no such field. */
  restrictedAt: number | undefined;
  /** After a restore, the stored users who hold this line's identities but are nowhere in the file. */
  deletedUsers?: string[];
}

function readColumns(values: Values): Columns {
  const columns: Columns = {};
  if (values.roles !== undefined) columns.roles = readLabels('roles', values.roles ?? []);
  if (values.flags !== undefined) columns.flags = readLabels('flags', values.flags ?? [], GOOGLE_FLAGS);
  if (values.profile !== undefined)
    columns.profile = isEmpty(values.profile) ? {} : readProfile(values.profile);
  if (values.claims !== undefined) columns.claims = isEmpty(values.claims) ? {} : readClaims(values.claims);
  if (!isEmpty(values.created_at)) columns.created_at = readTime('created_at', values.created_at, false);
  // An empty cell must not enable a disabled user.
  const disabled = booleanIn(values, 'disabled');
  if (disabled !== undefined) columns.disabled = disabled;
  return columns;
}

function readHostedDomain({ hosted_domain: value }: Values): Incoming['hostedDomain'] {
  if (value === undefined) return undefined;
  return isEmpty(value) ? null : readText('hosted_domain', value, MAX_TEXT_LENGTH).toLowerCase();
}

function describesUser({ id, columns, details, hostedDomain, identities }: Incoming): boolean {
  const { flags = [], roles = [], profile = {}, claims = {}, created_at: createdAt } = columns;
  const personal = [details, ...identities.map((it) => it.details)].flatMap(Object.values) as unknown[];
  return (
    flags.some((flag) => !GOOGLE_FLAGS.includes(flag)) ||
    roles.length > 0 ||
    Object.keys({ ...profile, ...claims }).length > 0 ||
    ![id, createdAt, hostedDomain, ...personal].every(isEmpty)
  );
}

/** Checks all that can be checked without the database. Throws `BadLine`. */
export function toIncoming(values: Values, now: number): Incoming {
  const identities = PROVIDERS.flatMap((provider) => readIdentity(values, provider, now) ?? []);
  const [first] = identities;
  if (!first) throw missingSub();
  const line: Incoming = {
    id: isEmpty(values.id) ? undefined : readId(values.id),
    hasUser: booleanIn(values, 'has_user') ?? true,
    identities,
    listsAllIdentities: values.google_sub !== undefined && values.apple_sub !== undefined,
    details: readDetails(values),
    hostedDomain: readHostedDomain(values),
    columns: readColumns(values),
    restrictedAt:
      values.restricted_at === undefined ? undefined : (pastTimeIn(values, 'restricted_at', now) ?? 0),
  };
  if (line.hasUser) return line;
  if (describesUser(line))
    throw new BadLine("has_user is false, yet the line has a user's data. Remove the data, or write true.");
  if (identities.length > 1)
    throw new BadLine('has_user is false, yet the line has two subjects. Give each one a line of its own.');
  // In the exports of earlier releases, the only trace of a deleted user is the cut-off.
  if (isOwnExport((field) => field in values)) first.removedAt ??= first.cutoff * SECOND;
  return line;
}
