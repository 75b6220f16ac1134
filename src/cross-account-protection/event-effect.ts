import type { SecurityEvent } from '../providers/google/security-event.js';
import type { StatusChange } from '../users/account-status.js';

export interface Effect {
  /** Ends the sessions and sets the cut-off. */
  revokes?: true;
  flag?: string;
  blocked?: boolean;
}

/** Undefined for an event that is only recorded. */
export function effectOf({ type, reason }: Pick<SecurityEvent, 'type' | 'reason'>): Effect | undefined {
  switch (type) {
    case 'sessions-revoked':
    case 'tokens-revoked':
      return { revokes: true };
    case 'account-disabled':
      // Google keeps the hijacker out by itself, and the owner must be able to come back.
      if (reason === 'hijacking') return { revokes: true, flag: 'hijacking' };
      if (reason === 'bulk-account') return { flag: 'bulk-account' };
      return { revokes: true, blocked: true };
    case 'account-purged':
      return { revokes: true, blocked: true };
    case 'account-enabled':
      return { blocked: false };
    case 'account-credential-change-required':
      return { flag: 'credential-change-required' };
    // `token-revoked` names a refresh token of Google's, and we hold none.
    case 'token-revoked':
    case 'verification':
    case 'unknown':
      return undefined;
  }
}

/** `issuedAt` is the event's time, in Unix seconds. */
export function asStatusChange({ revokes, flag, blocked }: Effect, issuedAt: number): StatusChange {
  return {
    flags: flag === undefined ? undefined : { given: [flag], replacing: 'none' },
    block: blocked === undefined ? undefined : { blocked, asOf: issuedAt, inOrder: true },
    cutoff: revokes && issuedAt,
    signsOut: revokes,
  };
}
