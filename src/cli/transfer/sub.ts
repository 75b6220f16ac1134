import { isGoogleSub } from '../../platform/common/text.js';
import { BadLine, quote } from './problems.js';

/** Google promises only ASCII text, but every `sub` that it is known to have issued has 21 digits. */
const USUAL = /^\d{21}$/;

/** 1.08E+20, 1,08E+20, or digits with a decimal point or in groups. */
const FORMATTED = /^\d+([.,]\d+)?e[+-]?\d+$|^\d+([.,'’\s]\d+)+$/i;

/** A spreadsheet keeps 15 of the 21 digits. One real `sub` in a million also ends in six zeros. */
const ZERO_TAIL = /^\d{15}0{6,}$/;

/** Other products put the provider's name first, as in Auth0's `google-oauth2|108…` and Cognito's `Google_108…`. */
const PREFIXED = /^(?:google(?:-oauth2|-apps|\.com)?|(?:https:\/\/)?accounts\.google\.com)[|:_/#](\d+)$/i;

const KEEP_AS_TEXT = 'Export the users again from their source, and keep this column as text.';
const GIVE_SUB = "Give the sub claim of the user's Google ID token, usually 21 digits.";
const IF_CORRECT = 'If it is correct, add the field google_sub_exact with the value true.';

const looksRounded = (sub: string): boolean => ZERO_TAIL.test(sub) || FORMATTED.test(sub);

/** Whether an export must mark this `sub` as exact, so that an import accepts it unchanged. */
export function isDoubtful(sub: string): boolean {
  return looksRounded(sub) || !USUAL.test(sub);
}

/** Whether an earlier release could have exported this `sub` as JSON without `google_sub_exact`. */
export function wasExportedUnmarked(sub: unknown): boolean {
  return typeof sub === 'string' && !looksRounded(sub) && /\d/.test(sub) && !sub.startsWith('google-oauth2|');
}

function whyNotGoogles(sub: unknown): string {
  if (typeof sub !== 'string') return `google_sub is ${quote(sub)}. ${GIVE_SUB}`;
  if (sub.includes('@'))
    return `google_sub ${quote(sub)} is an email address, and users are never found by email. ${GIVE_SUB}`;
  return `google_sub ${quote(sub)} is not a Google ID, so nobody could sign in as this user. ${GIVE_SUB}`;
}

/** `exact` means that the file says the `sub` is correct as written, however it looks. */
export function readSub(value: unknown, exact: boolean): string {
  if (typeof value === 'number')
    throw new BadLine(`google_sub is a JSON number, which cannot hold 21 digits. ${KEEP_AS_TEXT}`);
  const sub = typeof value === 'string' ? value.trim() : (value ?? '');
  if (sub === '') throw new BadLine(`google_sub is missing. ${GIVE_SUB}`);
  if (typeof sub === 'string' && !exact && looksRounded(sub)) {
    const otherwise = ZERO_TAIL.test(sub)
      ? ` If it really ends in zeros, put ' before it in CSV, or add "google_sub_exact": true in JSON.`
      : '';
    throw new BadLine(`google_sub ${quote(sub)} looks rounded by a spreadsheet. ${KEEP_AS_TEXT}${otherwise}`);
  }
  if (isGoogleSub(sub)) {
    if (exact || /^\d+$/.test(sub)) return sub;
    const digits = PREFIXED.exec(sub)?.[1];
    if (digits) return digits;
  }
  throw new BadLine(whyNotGoogles(sub));
}

/**
 * The warning for a `sub` that `readSub` accepted, but that does not look like Google's.
 * With `mustBeRight`, it throws `BadLine` instead: a block on the wrong `sub` would keep nobody out.
 */
export function unusualSubWarning(sub: string, mustBeRight: boolean): string | undefined {
  if (USUAL.test(sub)) return undefined;
  const problem = `google_sub ${quote(sub)} is not 21 digits, as Google's IDs are.`;
  if (mustBeRight) throw new BadLine(`${problem} This line's block might keep nobody out. ${IF_CORRECT}`);
  return `${problem} If it is another product's ID, nobody can sign in as this user, and a block has no effect.`;
}
