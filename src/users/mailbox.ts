import type { VerifiedIdentity } from '../providers/verified-identity.js';

const GMAIL = /@g(oogle)?mail\.com$/;

/** Only Gmail is known to ignore dots and suffixes. Elsewhere they may be other people. */
export function mailboxOf(email: string): string {
  // The Kelvin sign has k as its lower case, and is another letter.
  const lower = email.replace(/\p{Lu}/gu, (it) =>
    it.toLowerCase().toUpperCase() === it ? it.toLowerCase() : it,
  );
  return GMAIL.test(lower) ? `${lower.replace(GMAIL, '').replace(/\+.*|\./g, '')}@gmail.com` : lower;
}

/** Which invitation a sign-in could spend. */
export interface Addressee {
  mailbox: string;
  /** Anyone can have put any address on a Google account, and keeps it after the mailbox has changed hands. */
  isVouchedFor: boolean;
}

export function addresseeOf({ email, emailVerified, hostedDomain }: VerifiedIdentity): Addressee | undefined {
  if (email === null || emailVerified !== true) return undefined;
  const mailbox = mailboxOf(email);
  return { mailbox, isVouchedFor: hostedDomain !== null || GMAIL.test(mailbox) };
}
