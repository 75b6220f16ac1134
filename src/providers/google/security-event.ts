import { DAY } from '../../platform/common/clock.js';
import { isJsonObject, type JsonObject } from '../../platform/common/json.js';
import { isGoogleSub } from '../../platform/common/text.js';
import type { Provider } from '../verified-identity.js';
import { GOOGLE_ISSUERS } from './id-token.checks.js';

const RISC = 'https://schemas.openid.net/secevent/risc/event-type/';
const OAUTH = 'https://schemas.openid.net/secevent/oauth/event-type/';

export const EVENT_TYPES = {
  'sessions-revoked': `${RISC}sessions-revoked`,
  'tokens-revoked': `${OAUTH}tokens-revoked`,
  'token-revoked': `${OAUTH}token-revoked`,
  'account-disabled': `${RISC}account-disabled`,
  'account-enabled': `${RISC}account-enabled`,
  'account-purged': `${RISC}account-purged`,
  'account-credential-change-required': `${RISC}account-credential-change-required`,
  verification: `${RISC}verification`,
};

/** Apple's notifications are read into the same shape as Google's events. Their types have a prefix. */
export const APPLE_EVENT_TYPES = [
  'apple.consent-revoked',
  'apple.account-deleted',
  'apple.email-disabled',
  'apple.email-enabled',
] as const;

export type AppleEventType = (typeof APPLE_EVENT_TYPES)[number] | 'apple.unknown';
export type EventType = keyof typeof EVENT_TYPES | 'unknown' | AppleEventType;

export const isAppleEventType = (type: EventType): type is AppleEventType => type.startsWith('apple.');

export interface SecurityEvent {
  type: EventType;
  /** The type as the provider wrote it. */
  uri: string;
  /** The account concerned, if the event names one. */
  sub: string | undefined;
  reason?: string | undefined;
  state?: string | undefined;
}

export interface SecurityEventToken {
  provider: Provider;
  jti: string;
  /** When the event happened, in Unix seconds. */
  issuedAt: number;
  events: SecurityEvent[];
}

/** Google writes its issuer in three ways: with `https://`, with that and a trailing slash, and with neither. */
export function sameIssuer(given: unknown, expected: string): boolean {
  const bare = (issuer: string): string => issuer.replace(/^https:\/\//, '').replace(/\/$/, '');
  return typeof given === 'string' && bare(given) === bare(expected);
}

/** Reads any of the subject formats `iss-sub`, `id_token_claims` and `iss_sub`. All have `iss` and `sub`. */
function googleSub(subject: unknown): string | undefined {
  if (!isJsonObject(subject) || !isGoogleSub(subject.sub)) return undefined;
  const ours = subject.iss === undefined || GOOGLE_ISSUERS.some((issuer) => sameIssuer(subject.iss, issuer));
  return ours ? subject.sub : undefined;
}

const text = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);

export function toSecurityEventToken(claims: JsonObject): SecurityEventToken {
  const known = Object.keys(EVENT_TYPES) as (keyof typeof EVENT_TYPES)[];
  const events = Object.entries(claims.events as JsonObject).map(([uri, value]): SecurityEvent => {
    const details = isJsonObject(value) ? value : {};
    return {
      type: known.find((type) => EVENT_TYPES[type] === uri) ?? 'unknown',
      uri,
      sub: googleSub(details.subject) ?? googleSub(claims.sub_id),
      reason: text(details.reason),
      state: text(details.state),
    };
  });
  return {
    provider: 'google',
    jti: claims.jti as string,
    issuedAt: Math.floor(claims.iat as number),
    events,
  };
}

/** How long we keep an event's `jti`. We do not apply an older event, because it could be a duplicate. */
export const EVENT_MEMORY = 90 * DAY;
