import { z } from 'zod';
import { DAY } from './clock.js';

export const BAD_CURSOR = 'must be the next_cursor of the page before';

export const pageLimit = z
  .string()
  .regex(/^([1-9]\d{0,2}|1000)$/, 'must be a whole number from 1 to 1000')
  .prefault('100')
  .transform(Number)
  .describe('How many to return, from 1 to 1000.');

/** Takes rows that were read with `LIMIT limit + 1`. Returns one page of them, and the cursor of the next page. */
export function toPage<T>(rows: T[], limit: number, cursorOf: (row: T) => string): [T[], string | null] {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return [rows.slice(0, limit), last === undefined ? null : cursorOf(last)];
}

const time = z.union(
  [z.iso.date(), z.iso.datetime({ offset: true })],
  'must be a day or a time, such as 2030-01-31 or 2030-01-31T09:30:00Z',
);

/** A time range that includes both ends, parsed to Unix milliseconds. Days are in UTC. */
export const period = {
  since: time
    .transform((text) => Date.parse(text))
    .optional()
    .describe('From this day or time on.'),
  until: time
    .transform((text) => Date.parse(text) + (text.includes('T') ? 0 : DAY - 1))
    .optional()
    .describe('Up to this day or time.'),
};
