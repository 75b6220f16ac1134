import type { VerifiedIdentity } from './verified-identity.js';

const MAX_NAME_LENGTH = 100;

/** Cleans up a short text that the user or their app chose. A bad one is cut or dropped, and never fails a sign-in. */
export function tidyText(given: unknown, maxLength: number): string | null {
  if (typeof given !== 'string') return null;
  const tidy = given.replace(/[\s\p{Cc}\p{Cs}\p{Bidi_Control}]+/gu, ' ').trim();
  return Array.from(tidy).slice(0, maxLength).join('') || null;
}

/** Adds the name that Apple gave to the app. Apple does not sign it, so it is the user's own text. */
export function withUnsignedName(
  identity: VerifiedIdentity,
  given: unknown,
  family: unknown,
): VerifiedIdentity {
  const [givenName, familyName] = [tidyText(given, MAX_NAME_LENGTH), tidyText(family, MAX_NAME_LENGTH)];
  return {
    ...identity,
    givenName,
    familyName,
    name: [givenName, familyName].filter(Boolean).join(' ') || null,
  };
}
