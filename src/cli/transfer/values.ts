import { ApiError } from '../../platform/common/errors.js';
import { isJsonObject, type JsonObject, parseJsonObject } from '../../platform/common/json.js';
import { isId, storable } from '../../platform/common/text.js';
import { claimsProblem } from '../../users/claims.js';
import { labelsSchema } from '../../users/user-views.js';
import { checkProfile } from '../../users/profile.js';
import type { Field, Values } from './fields.js';
import { BadLine, quote } from './problems.js';
import { isTime } from './times.js';

export const isEmpty = (value: unknown): boolean => value === undefined || value === null || value === '';

export function readId(value: unknown): string {
  const id = typeof value === 'string' || Number.isSafeInteger(value) ? String(value).trim() : '';
  if (isId(id)) return id;
  throw new BadLine(
    `id is ${quote(value)}. Give text of up to 128 letters, digits and _ - . : | that does not begin with ` +
      '. : or |, or leave it out to have one made.',
  );
}

export function readText(field: string, value: unknown, maxLength: number): string {
  if (typeof value !== 'string') throw new BadLine(`${field} is ${quote(value)}. Give it as a string.`);
  if (value.length > maxLength) throw new BadLine(`${field} is over ${maxLength} characters. Shorten it.`);
  if (storable(value) !== value)
    throw new BadLine(`${field} holds a NUL or half of a surrogate pair. Remove that character.`);
  return value;
}

export function readBoolean(field: string, value: unknown): boolean {
  const word = typeof value === 'object' ? '' : (value as string | number | boolean).toString().trim();
  if (/^(true|t|yes|y|1)$/i.test(word)) return true;
  if (/^(false|f|no|n|0)$/i.test(word)) return false;
  // Many tables store the time at which an address was verified or a user was disabled. A time means true.
  if (isTime(word)) return true;
  throw new BadLine(`${field} is ${quote(value)}. Write true or false.`);
}

export function booleanIn(values: Values, field: Field): boolean | undefined {
  return isEmpty(values[field]) ? undefined : readBoolean(field, values[field]);
}

/** `admin editor`, `admin, editor`, a JSON list, or PostgreSQL's `{admin,editor}`. */
function splitLabels(text: string): string[] {
  const inner = /^\[(.*)\]$|^\{(.*)\}$/s.exec(text.trim());
  return (inner ? (inner[1] ?? inner[2] ?? '').replaceAll('"', ' ') : text).match(/[^\s,;|]+/g) ?? [];
}

/** Those in `beyondLimit` do not count towards the 32. */
export function readLabels(field: string, value: unknown, beyondLimit: string[] = []): string[] {
  const given: unknown = typeof value === 'string' ? splitLabels(value) : value;
  if (!Array.isArray(given)) throw new BadLine(`${field} is ${quote(value)}. Give a list of names.`);
  if (given.length === 0) return [];
  const all = [...new Set<unknown>(given)];
  const counted = all.filter((label) => !beyondLimit.includes(label as string));
  const issue = labelsSchema.safeParse(counted).error?.issues[0];
  if (!issue) return all as string[];
  const [index] = issue.path;
  throw new BadLine(
    typeof index === 'number'
      ? `${field} has ${quote(counted[index])}. Each must be text of 1 to 64 letters, digits or _ . : / -`
      : `${field} has more than 32 entries. Remove some.`,
  );
}

export function readProfile(value: unknown): JsonObject {
  const profile = typeof value === 'string' ? parseJsonObject(value) : value;
  if (!isJsonObject(profile))
    throw new BadLine(`profile is ${quote(value)}. Give a JSON object, such as {"plan":"free"}.`);
  try {
    return checkProfile(profile);
  } catch (error) {
    throw error instanceof ApiError ? new BadLine(`${error.message} Make it smaller.`) : error;
  }
}

export function readClaims(value: unknown): JsonObject {
  const claims = typeof value === 'string' ? parseJsonObject(value) : value;
  const problem = claimsProblem(claims);
  if (problem) throw new BadLine(`claims ${problem}.`);
  return claims as JsonObject;
}
