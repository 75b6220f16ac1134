import { isGoogleSub } from '../../platform/common/text.js';
import type { Provider } from '../../providers/verified-identity.js';
import type { IdentityKey } from '../../users/identity.entity.js';
import { BadLine, quote } from './problems.js';

/** Neither provider promises a format, but every subject that they are known to have issued has this one. */
const USUAL: Record<Provider, [format: RegExp, description: string]> = {
  google: [/^\d{21}$/, "21 digits, as Google's IDs are"],
  apple: [/^\d{6}\.[\da-f]{32}\.\d{4}$/, "in Apple's usual format"],
};

export const isUsualSub = (provider: Provider, sub: string): boolean => USUAL[provider][0].test(sub);

/** 1.08E+20, 1,08E+20, or digits with a decimal point or in groups. */
const FORMATTED = /^\d+([.,]\d+)?e[+-]?\d+$|^\d+([.,'’\s]\d+)+$/i;

/** A spreadsheet keeps 15 of the 21 digits. One real `sub` in a million also ends in six zeros. */
const ZERO_TAIL = /^\d{15}0{6,}$/;

/** Other products put the provider's name first, as in Auth0's `google-oauth2|108…` and Cognito's `Google_108…`. */
const PREFIXED = /^(?:google(?:-oauth2|-apps|\.com)?|(?:https:\/\/)?accounts\.google\.com)[|:_/#](\d+)$/i;

const KEEP_AS_TEXT = 'Export the users again from their source, and keep this column as text.';
const GIVE_SUB = "Give the sub claim of the user's Google ID token, usually 21 digits.";

const looksRounded = (sub: string): boolean => ZERO_TAIL.test(sub) || FORMATTED.test(sub);

/** Whether an export must mark this `sub` as exact, so that an import accepts it unchanged. */
export function isDoubtful({ provider, subject }: IdentityKey): boolean {
  return looksRounded(subject) || !isUsualSub(provider, subject);
}

/** Whether an earlier release could have exported this `sub` as JSON without `google_sub_exact`. */
export function wasExportedUnmarked(sub: unknown): boolean {
  return typeof sub === 'string' && !looksRounded(sub) && /\d/.test(sub) && !sub.startsWith('google-oauth2|');
}

export const missingSub = (): BadLine => new BadLine(`google_sub is missing. ${GIVE_SUB} Or give apple_sub.`);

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
  if (sub === '') throw missingSub();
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

export function readAppleSub(value: unknown, exact: boolean): string {
  const text = typeof value === 'string' ? value.trim() : '';
  const sub = exact ? text : text.replace(/^(apple(\.com)?|signinwithapple)[|:_]/i, '');
  if (exact ? /^[!-~]{1,255}$/.test(sub) : /^\d{1,20}\.\w{1,200}\.\d{1,20}$/.test(sub)) return sub;
  throw new BadLine(
    `apple_sub is ${quote(value)}, so nobody could sign in with it. ` +
      "Give the sub claim of the user's Apple ID token, such as 001234.0a1b2c….0123.",
  );
}

/**
 * The warning for a subject that was accepted, but does not look like its provider's.
 * With `mustBeRight`, it throws `BadLine` instead: a block on the wrong subject would keep nobody out.
 */
export function unusualSubWarning(
  { provider, subject }: IdentityKey,
  mustBeRight: boolean,
): string | undefined {
  if (isUsualSub(provider, subject)) return undefined;
  const problem = `${provider}_sub ${quote(subject)} is not ${USUAL[provider][1]}.`;
  if (!mustBeRight)
    return `${problem} If it is another product's ID, nobody can sign in with it, and a block has no effect.`;
  throw new BadLine(
    `${problem} This line's block might keep nobody out. If it is correct, add the field ${provider}_sub_exact with the value true.`,
  );
}
