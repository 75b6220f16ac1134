import { createHash } from 'node:crypto';

/** An Apple Account. Its `email` is the real address, which the user may hide from an app. */
export interface AppleAccount {
  sub: string;
  email: string;
  firstName: string;
  lastName: string;
  /** Work and school accounts may have an unverified address, or share none. */
  emailStatus: 'verified' | 'unverified' | 'missing';
}

const digestOf = (text: string): string => createHash('sha256').update(text.toLowerCase()).digest('hex');

/** An ID in Apple's format. It depends only on the address, so it stays the same after a restart. */
export function appleSubFor(email: string): string {
  return `001234.${digestOf(email).slice(0, 32)}.0123`;
}

export function relayAddressOf({ sub }: AppleAccount): string {
  return `${digestOf(sub).slice(0, 10)}@privaterelay.appleid.com`;
}

function sample(firstName: string, email: string, emailStatus: AppleAccount['emailStatus']): AppleAccount {
  return { sub: appleSubFor(email), email, firstName, lastName: 'User', emailStatus };
}

/** It has the same address as the default Google account, and is still another user until it is linked. */
export const DEFAULT_APPLE_ACCOUNT = sample('Demo', 'demo@example.com', 'verified');

export const APPLE_ACCOUNTS: readonly AppleAccount[] = [
  DEFAULT_APPLE_ACCOUNT,
  sample('Second', 'second@example.com', 'verified'),
  sample('Work', 'work@example.net', 'unverified'),
  sample('School', 'school@example.net', 'missing'),
];

/** The sample account with this address, or a new account for it. */
export function appleAccountFor(email: string): AppleAccount {
  const made = sample(email.replace(/@[^@]*$/, ''), email, 'verified');
  return APPLE_ACCOUNTS.find(({ sub }) => sub === made.sub) ?? made;
}
