import { z } from 'zod';
import { isJsonObject, type JsonObject, nestsDeeperThan } from '../platform/common/json.js';

const MAX_BYTES = 1024;
const MAX_LEVELS = 8;

/** Ours; those of JWT, OpenID Connect, OAuth and security events; and those that introspection answers with. */
const RESERVED = new Set(
  `sid client_id auth_time roles email email_verified hd
   iss sub aud exp nbf iat jti typ alg kid
   azp nonce acr amr at_hash c_hash sub_jwk name given_name family_name middle_name nickname preferred_username profile
   picture website gender birthdate zoneinfo locale phone_number phone_number_verified address updated_at _claim_names _claim_sources
   scope scp cnf act may_act groups entitlements authorization_details events sub_id toe txn
   active token_type username tojson`.split(/\s+/),
);

/** Some libraries match names in any letter case, and some look them up on an object with a prototype. */
export const isClaimName = (name: string): boolean =>
  /^[\w.:/#@-]{1,128}$/.test(name) && !RESERVED.has(name.toLowerCase()) && !(name in Object.prototype);

/** JSON would store these as something else than they were written. */
const isInexact = (value: unknown): boolean =>
  typeof value === 'number'
    ? Math.abs(value) > Number.MAX_SAFE_INTEGER
    : typeof value === 'object' && value !== null && Object.values(value).some(isInexact);

export function claimsProblem(claims: unknown): string | undefined {
  if (!isJsonObject(claims)) return 'must be a JSON object, such as {"tenant": "acme"}';
  const wrong = Object.keys(claims).find((name) => !isClaimName(name));
  if (wrong !== undefined) {
    return RESERVED.has(wrong.toLowerCase())
      ? `may not have ${wrong}, which is a registered name or one of ours`
      : 'must have names of up to 128 letters, digits and _ . : / # @ -, and none that every object has';
  }
  if (nestsDeeperThan(claims, MAX_LEVELS)) return `may nest ${MAX_LEVELS} levels at most`;
  if (isInexact(claims)) return 'must give a number of more than 15 digits as text';
  return Buffer.byteLength(JSON.stringify(claims)) > MAX_BYTES ? 'may be 1 KiB at most' : undefined;
}

/** `null` is none. Not a record, whose parser would drop some names unseen. */
export const claimsSchema = z
  .unknown()
  .superRefine((claims, context) => {
    const message = claimsProblem(claims ?? {});
    if (message) context.addIssue({ code: 'custom', message });
  })
  .transform((claims) => (claims ?? {}) as JsonObject)
  .meta({ type: ['object', 'null'] });

const sortedKeys = (_: string, value: unknown): unknown =>
  isJsonObject(value)
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
    : value;

/** The names that `from` has, and `to` lacks or has another value for. */
export function claimsLost(from: JsonObject, to: JsonObject): string[] {
  return Object.keys(from).filter(
    (name) => JSON.stringify(from[name], sortedKeys) !== JSON.stringify(to[name], sortedKeys),
  );
}
