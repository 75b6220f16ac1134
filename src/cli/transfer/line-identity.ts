import { SECOND } from '../../platform/common/clock.js';
import { isJsonObject, parseJsonObject } from '../../platform/common/json.js';
import { MAX_EMAIL_LENGTH } from '../../platform/common/text.js';
import type { Provider } from '../../providers/verified-identity.js';
import { NAME_COLUMNS } from '../../users/account.js';
import type { Identity, IdentityKey } from '../../users/identity.entity.js';
import { IDENTITY_FIELDS, type Values } from './fields.js';
import { BadLine, quote } from './problems.js';
import { readAppleSub, readSub } from './sub.js';
import { pastTimeIn, timeIn } from './times.js';
import { booleanIn, isEmpty, readBoolean, readText } from './values.js';

export const MAX_TEXT_LENGTH = 65_536;

const TEXTS = ['email', ...NAME_COLUMNS] as const;
const BOOLEANS = ['email_verified', 'email_private', 'email_forwarding'] as const;
export const DETAILS = [...TEXTS, ...BOOLEANS];

/** What a provider says about a person. A value that the line does not give is absent. */
export type Details = Partial<Pick<Identity, (typeof DETAILS)[number]>>;

/** What a checked line says about one identity. Times are Unix milliseconds, except in `block` and `cutoff`. */
export interface LineIdentity extends IdentityKey {
  /** Whether the file says that the subject is correct, however it looks. */
  isExact: boolean;
  details: Details;
  linkedAt: number | undefined;
  probationUntil: number;
  /** Undefined if the line has no such field, as in the exports of earlier releases. */
  removedAt: number | undefined;
  block: { blocked: boolean; asOf: number } | undefined;
  cutoff: number;
}

export function readDetails(values: Record<string, unknown>, prefix = ''): Details {
  const details: Details = {};
  for (const name of TEXTS) {
    const value = values[name];
    const limit = name === 'email' ? MAX_EMAIL_LENGTH : MAX_TEXT_LENGTH;
    if (value !== undefined) details[name] = isEmpty(value) ? null : readText(prefix + name, value, limit);
  }
  for (const name of BOOLEANS) {
    const value = values[name];
    if (value !== undefined) details[name] = isEmpty(value) ? null : readBoolean(prefix + name, value);
  }
  return details;
}

function detailsIn(values: Values, provider: Provider): Details {
  const field = IDENTITY_FIELDS[provider].details;
  const value = values[field];
  if (isEmpty(value)) return {};
  const object = typeof value === 'string' ? parseJsonObject(value) : value;
  if (!isJsonObject(object)) throw new BadLine(`${field} is ${quote(value)}. Give a JSON object.`);
  const unknown = Object.keys(object).find((name) => !DETAILS.some((it) => it === name));
  if (unknown !== undefined)
    throw new BadLine(`${field} has the key ${quote(unknown)}. Its keys are ${DETAILS.join(', ')}.`);
  return readDetails(object, `${field}.`);
}

const toSeconds = (time = 0): number => Math.floor(time / SECOND);

/** Returns undefined if the line has no subject for this provider. Throws `BadLine`. */
export function readIdentity(values: Values, provider: Provider, now: number): LineIdentity | undefined {
  const fields = IDENTITY_FIELDS[provider];
  const blocked = booleanIn(values, fields.blocked);
  if (isEmpty(values[fields.sub])) {
    if (blocked)
      throw new BadLine(
        `${fields.blocked} is true, but ${fields.sub} is missing. To ban a user, use disabled.`,
      );
    return undefined;
  }
  const isExact = booleanIn(values, fields.exact) ?? false;
  const subject = (provider === 'google' ? readSub : readAppleSub)(values[fields.sub], isExact);
  const asOf = toSeconds(pastTimeIn(values, fields.blockedAsOf, now));
  if (blocked === undefined && asOf > 0)
    throw new BadLine(`${fields.blockedAsOf} is given without ${fields.blocked}. Give both or neither.`);
  return {
    provider,
    subject,
    isExact,
    details: detailsIn(values, provider),
    linkedAt: timeIn(values, fields.linkedAt),
    probationUntil: timeIn(values, fields.probationUntil) ?? 0,
    removedAt:
      values[fields.removedAt] === undefined ? undefined : (pastTimeIn(values, fields.removedAt, now) ?? 0),
    block: blocked === undefined ? undefined : { blocked, asOf },
    // In a file without Apple's own column, `cutoff` applies to every identity.
    cutoff: toSeconds(
      pastTimeIn(values, values[fields.cutoff] === undefined ? 'cutoff' : fields.cutoff, now),
    ),
  };
}

/** Names the identity in a message. */
export const nameOf = ({ provider, subject }: IdentityKey): string => `${provider}_sub ${quote(subject)}`;
