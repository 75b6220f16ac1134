import { randomBytes } from 'node:crypto';
import { nowInSeconds, overlay, type Claims } from '../claims.js';
import { type AppleAccount, DEFAULT_APPLE_ACCOUNT, relayAddressOf } from './accounts.js';

export const APPLE_ISSUER = 'https://appleid.apple.com';

const DAY = 86_400;

export const NOTIFICATION_TYPES = [
  'consent-revoked',
  'account-deleted',
  'email-disabled',
  'email-enabled',
] as const;

/** Apple's documentation shows one format, and developers report that they receive another. */
export const NOTIFICATION_FORMATS = ['documented', 'reported'] as const;

export interface AppleNotification {
  /** One of `NOTIFICATION_TYPES`. Any other text is sent as it is. */
  type: string;
  sub?: string;
  /** `documented` by default. */
  format?: (typeof NOTIFICATION_FORMATS)[number];
  /** When the event happened, in Unix seconds. Now by default. */
  time?: number;
  /** Overrides top-level claims. */
  claims?: Claims;
}

/** Apple sends its booleans as strings in some tokens and as booleans in others. Both occur here. */
export function emailClaims(account: AppleAccount, hidden: boolean): Claims {
  if (account.emailStatus === 'missing') return { email: null, email_verified: null };
  if (hidden) return { email: relayAddressOf(account), email_verified: true, is_private_email: true };
  return { email: account.email, email_verified: String(account.emailStatus === 'verified') };
}

/** An ID token from Apple never holds a name. */
export function idTokenClaims(clientId: string, overrides: Claims): Claims {
  const iat = nowInSeconds();
  const defaults = {
    iss: APPLE_ISSUER,
    aud: clientId,
    exp: iat + DAY,
    iat,
    sub: DEFAULT_APPLE_ACCOUNT.sub,
    c_hash: randomBytes(16).toString('base64url'),
    ...emailClaims(DEFAULT_APPLE_ACCOUNT, false),
    auth_time: iat,
    nonce_supported: true,
  };
  return overlay(defaults, overrides);
}

export function notificationClaims(clientId: string, notification: AppleNotification): Claims {
  const iat = nowInSeconds();
  const { type, sub = DEFAULT_APPLE_ACCOUNT.sub, format, time = iat } = notification;
  const relay = type.startsWith('email-') && {
    email: relayAddressOf({ ...DEFAULT_APPLE_ACCOUNT, sub }),
    is_private_email: 'true',
  };
  const event = { type, sub, ...relay, event_time: time };
  const reported = {
    ...event,
    type: type.replace(/^account-deleted$/, 'account-delete'),
    event_time: time * 1000,
  };
  const defaults = {
    iss: APPLE_ISSUER,
    aud: clientId,
    iat,
    jti: randomBytes(16).toString('base64url'),
    ...(format === 'reported' ? { exp: iat + DAY, events: JSON.stringify(reported) } : { events: event }),
  };
  return overlay(defaults, notification.claims);
}
