import { CLOCK_SKEW, SECOND } from '../../platform/common/clock.js';
import type { Field, Values } from './fields.js';
import { BadLine, quote } from './problems.js';

const YEAR_FIRST =
  /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?$/i;
const YEAR_10000 = Date.UTC(10_000, 0);
const REMEDY = 'Write it as 2024-01-31T09:30:00Z.';

function parse(text: string): { time: number; zoned: boolean } {
  // Fewer digits could be a year, 20240131 or a spreadsheet's count of days.
  if (/^\d{9,10}$/.test(text)) return { time: Number(text) * SECOND, zoned: true };
  if (/^\d{13}$/.test(text)) return { time: Number(text), zoned: true };
  const [, year = '', month, day, hour, minute, second, fraction = '', zone] = YEAR_FIRST.exec(text) ?? [];
  const two = (digits = ''): string => digits.padStart(2, '0');
  const date = `${year}-${two(month)}-${two(day)}`;
  const clock = `${two(hour)}:${two(minute)}:${two(second)}.${fraction.padEnd(3, '0').slice(0, 3)}`;
  const offset =
    zone && /\d/.test(zone) ? `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}` : 'Z';
  // Date.parse would take 30 February for a day in March.
  const exists = year !== '' && new Date(date).getUTCDate() === Number(day);
  return { time: exists ? Date.parse(`${date}T${clock}${offset}`) : NaN, zoned: zone !== undefined };
}

export const isTime = (text: string): boolean => parse(text).time > 0;

/** Unix milliseconds. A time without a zone is UTC, or an error if `needsZone` is set. */
export function readTime(field: string, value: unknown, needsZone: boolean): number {
  const text = typeof value === 'string' || typeof value === 'number' ? String(value).trim() : '';
  const { time, zoned } = parse(text);
  if (time >= 0 && time < YEAR_10000) {
    if (zoned || !needsZone) return time;
    throw new BadLine(`${field} ${quote(text)} has no time zone. ${REMEDY}`);
  }
  if (/^\d\d?[-/.]\d\d?[-/.]\d\d/.test(text))
    throw new BadLine(`${field} ${quote(text)} is ambiguous: the day or the month may come first. ${REMEDY}`);
  throw new BadLine(`${field} is ${quote(value)}, which is not a time from 1970 on. ${REMEDY}`);
}

/** A time that decides who may sign in, and so needs a zone. Undefined if the field is empty. */
export function timeIn(values: Values, field: Field): number | undefined {
  const value = values[field] ?? '';
  return value === '' ? undefined : readTime(field, value, true);
}

/** Like `timeIn`, for a time that can never be moved back. A value in the future would do lasting harm. */
export function pastTimeIn(values: Values, field: Field, now: number): number | undefined {
  const time = timeIn(values, field);
  // The provider's clock may be ahead of the exporting service's, and that one ahead of ours.
  if (time === undefined || time < now + (2 * CLOCK_SKEW + 1) * SECOND) return time;
  throw new BadLine(
    `${field} ${quote(values[field])} is in the future. Correct it, or this machine's clock.`,
  );
}
