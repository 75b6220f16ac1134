import { isGoogleSub } from '../../platform/common/text.js';
import { BadLine, quote } from './problems.js';

/** 1.08E+20, 1,08E+20, or digits with a decimal point or in groups. */
const FORMATTED = /^\d+([.,]\d+)?e[+-]?\d+$|^\d+([.,'’\s]\d+)+$/i;

/** A spreadsheet keeps 15 of the 21 digits. One real sub in a million looks the same. */
const ZERO_TAIL = /^\d{15}0{6,}$/;

/** An app that used Auth0 has kept its user IDs as subs. */
const AUTH0_PREFIX = /^google-oauth2\|/;

const REMEDY = 'Export the users again from their source, and keep this column as text.';

function looksRounded(sub: string): boolean {
  return ZERO_TAIL.test(sub) || FORMATTED.test(sub);
}

/** Whether `readSub` takes this sub only as an exact one. */
export function isDoubtful(sub: string): boolean {
  return looksRounded(sub) || !/\d/.test(sub) || AUTH0_PREFIX.test(sub);
}

/** `exact` is the file's word that the sub is whole, however it looks. */
export function readSub(value: unknown, exact: boolean): string {
  if (typeof value === 'number')
    throw new BadLine(`google_sub is a JSON number, which cannot hold 21 digits. ${REMEDY}`);
  const sub = typeof value === 'string' ? value.trim().replace(exact ? '' : AUTH0_PREFIX, '') : (value ?? '');
  if (sub === '') throw new BadLine("google_sub is missing. Give the sub claim of the user's ID token.");
  if (typeof sub === 'string' && !exact && looksRounded(sub)) {
    const otherwise = ZERO_TAIL.test(sub)
      ? ` If it really ends in zeros, put ' before it in CSV, or add "google_sub_exact": true in JSON.`
      : '';
    throw new BadLine(`google_sub ${quote(sub)} looks rounded by a spreadsheet. ${REMEDY}${otherwise}`);
  }
  // Without a single digit it is a placeholder, such as - or NULL.
  if (isGoogleSub(sub) && (exact || !isDoubtful(sub))) return sub;
  throw new BadLine(`google_sub is ${quote(sub)}. Give the sub claim of the ID token, usually 21 digits.`);
}
