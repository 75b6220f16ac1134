/**
 * Replaces NUL, which PostgreSQL rejects, and lone surrogates, which the two databases would store
 * differently.
 */
export function storable(text: string): string {
  return text.toWellFormed().replaceAll('\0', '\uFFFD');
}

/** Whether this is a valid `sub`. OpenID Connect allows at most 255 ASCII characters. */
export function isGoogleSub(value: unknown): value is string {
  return typeof value === 'string' && /^[!-~]{1,255}$/.test(value);
}

/**
 * Apple's `sub` looks like `001234.<32 hex digits>.0123`. Apple does not promise that, so Google's bounds
 * apply.
 */
export function isAppleSub(value: unknown): value is string {
  return isGoogleSub(value);
}

export const MAX_EMAIL_LENGTH = 320;

/**
 * Our own IDs are UUIDs. An imported user keeps the ID it had, as long as it is safe in a URL and a header.
 */
export function isId(value: string): boolean {
  return /^[\w-][\w.:|-]{0,127}$/.test(value);
}

/**
 * Escapes control characters in untrusted text, so that it cannot move a terminal's cursor, start a new line
 * or change the text direction.
 */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
