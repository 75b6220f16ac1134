import { isJsonObject } from '../../platform/common/json.js';
import { PROVIDERS } from '../../providers/verified-identity.js';
import { IDENTITY_FIELDS, type Values } from './fields.js';

/** The fields for the list `identities` in the admin API's JSON of a user. Undefined if `list` is anything else. */
export function identityListFields(list: unknown): Values | undefined {
  if (!Array.isArray(list) || !list.every(isJsonObject)) return undefined;
  const values: Values = {};
  for (const { provider: name, subject, linked_at, probation_until, blocked, ...more } of list) {
    const provider = PROVIDERS.find((it) => it === name);
    const fields = provider && IDENTITY_FIELDS[provider];
    if (!fields || subject === undefined || fields.sub in values) return undefined;
    const { email, email_verified, email_private, email_forwarding } = more;
    values[fields.sub] = subject;
    values[fields.linkedAt] = linked_at;
    values[fields.probationUntil] = probation_until;
    values[fields.blocked] = blocked;
    values[fields.details] = { email, email_verified, email_private, email_forwarding };
  }
  return values;
}
