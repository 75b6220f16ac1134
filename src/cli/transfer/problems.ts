import { printable } from '../../platform/common/text.js';

/** One line is refused; the import goes on. */
export class BadLine extends Error {}

/** The rest of the file cannot be read safely, so the import stops. */
export class Unreadable extends Error {}

/** A value from the file, short and safe to show. */
export function quote(value: unknown): string {
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'a list' : 'an object';
  const text = String(value);
  return `"${printable((text.length > 60 ? `${text.slice(0, 60)}…` : text).toWellFormed())}"`;
}

export const count = (number: number, noun: string): string =>
  `${number.toLocaleString('en-US')} ${noun}${number === 1 ? '' : 's'}`;
