import { ApiError } from '../platform/common/errors.js';
import { isJsonObject, type JsonObject, nestsDeeperThan } from '../platform/common/json.js';

const MAX_BYTES = 8 * 1024;
const MAX_LEVELS = 8;

/** A JSON merge patch (RFC 7396). It uses a Map, so that a key such as `constructor` has no special meaning. */
function mergePatch(target: unknown, patch: unknown): unknown {
  if (!isJsonObject(patch)) return patch;
  const merged = new Map(Object.entries(isJsonObject(target) ? target : {}));
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) merged.delete(key);
    else merged.set(key, mergePatch(merged.get(key), value));
  }
  return Object.fromEntries(merged);
}

function refuse(problem: string): never {
  throw new ApiError('invalid_request', `The profile ${problem}.`);
}

/** The profile, if it is within the limits. */
export function checkProfile(profile: JsonObject): JsonObject {
  if (nestsDeeperThan(profile, MAX_LEVELS)) refuse(`may nest ${MAX_LEVELS} levels at most`);
  const json = JSON.stringify(profile, (_key, value: unknown) =>
    value === Infinity || value === -Infinity ? refuse('holds a number too large to store') : value,
  );
  return Buffer.byteLength(json) > MAX_BYTES ? refuse('may be 8 KiB at most') : profile;
}

/** A patch of `null` empties the profile. */
export function patchProfile(stored: JsonObject, patch: JsonObject | null): JsonObject {
  return checkProfile((mergePatch(stored, patch) ?? {}) as JsonObject);
}
