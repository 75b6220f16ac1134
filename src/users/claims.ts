import { z } from 'zod';
import { isJsonObject, type JsonObject, nestsDeeperThan } from '../platform/common/json.js';

const MAX_BYTES = 1024;
const MAX_LEVELS = 8;

/** Names that we use, that introspection answers with, or that JWT, OpenID Connect, OAuth or security events define. */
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

/** Whether the value holds a number that is too large for JSON to store exactly. */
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

/** `null` means no claims. This is not `z.record`, because that would silently drop some names. */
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

const canonical = (value: unknown): string => JSON.stringify(value, sortedKeys);

/** The names whose values differ, or that only one side has. */
export function claimsChanged(from: JsonObject, to: JsonObject): string[] {
  return Object.keys({ ...from, ...to }).filter((name) => canonical(from[name]) !== canonical(to[name]));
}

/** Whether `to` still says all that `from` does. A list may have gained elements, at any depth. */
function keeps(from: unknown, to: unknown): boolean {
  if (Array.isArray(from) && Array.isArray(to)) {
    // The old elements must keep their order, because an app may give the first one a meaning.
    let found = 0;
    for (const element of to)
      if (found < from.length && canonical(element) === canonical(from[found])) found++;
    return found === from.length;
  }
  if (!isJsonObject(from) || !isJsonObject(to)) return from === to;
  const names = Object.keys(from);
  return (
    names.length === Object.keys(to).length &&
    names.every((name) => Object.hasOwn(to, name) && keeps(from[name], to[name]))
  );
}

/** The claims of `from` that `to` removes or changes. Adding an element to a list does not count as a change. */
export function claimsLost(from: JsonObject, to: JsonObject): string[] {
  return Object.keys(from).filter((name) => !keeps(from[name], to[name]));
}
