import { SECOND } from '../platform/common/clock.js';
import type { SecurityEvent } from '../providers/google/security-event.js';
import type { Provider } from '../providers/verified-identity.js';
import { type AccountChange, combine } from '../users/account-change.js';
import { changeStatus } from '../users/account-status.js';
import type { Account } from '../users/account.js';
import { distrustLinks } from '../users/identity-rules.js';

export interface Effect {
  /** Ends the sessions and sets the cut-off. */
  revokes?: true;
  flag?: string;
  blocked?: boolean;
  emailForwarding?: boolean;
  /** The account may be in other hands, so links on probation are removed. */
  suspect?: true;
}

/** Undefined for an event that is only recorded. */
export function effectOf({ type, reason }: Pick<SecurityEvent, 'type' | 'reason'>): Effect | undefined {
  switch (type) {
    case 'sessions-revoked':
      return { revokes: true, suspect: true };
    case 'tokens-revoked':
    case 'apple.consent-revoked':
      return { revokes: true };
    case 'account-disabled':
      // Google keeps the hijacker out by itself, and the owner must be able to come back.
      if (reason === 'hijacking') return { revokes: true, flag: 'hijacking', suspect: true };
      if (reason === 'bulk-account') return { flag: 'bulk-account' };
      return { revokes: true, blocked: true };
    case 'account-purged':
    case 'apple.account-deleted':
      return { revokes: true, blocked: true };
    case 'account-enabled':
      return { blocked: false };
    case 'account-credential-change-required':
      return { flag: 'credential-change-required', suspect: true };
    case 'apple.email-disabled':
      return { emailForwarding: false };
    case 'apple.email-enabled':
      return { emailForwarding: true };
    // `token-revoked` names a refresh token of Google's, and we hold none.
    case 'token-revoked':
    case 'verification':
    case 'unknown':
    case 'apple.unknown':
      return undefined;
  }
}

/** What an event from `provider` does to an account. `issuedAt` is the event's time in Unix seconds, and `now` is in milliseconds. */
export function applyEffect(
  account: Account,
  provider: Provider,
  { revokes, flag, blocked, emailForwarding, suspect }: Effect,
  issuedAt: number,
  now: number,
): AccountChange {
  const change = changeStatus(account, {
    provider,
    flags: flag === undefined ? undefined : { given: [flag], replacing: 'none' },
    block: blocked === undefined ? undefined : { blocked, asOf: issuedAt, inOrder: true },
    emailForwarding,
    cutoff: revokes && issuedAt,
    signsOut: revokes,
  });
  if (!suspect) return change;
  const report = { provider, time: issuedAt * SECOND, isHijacking: flag === 'hijacking' };
  return combine(change, distrustLinks(change.after, report, now));
}
