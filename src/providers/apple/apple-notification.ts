import { isJsonObject, type JsonObject, parseJsonObject } from '../../platform/common/json.js';
import { isUnixTime } from '../../platform/common/jws.js';
import { isAppleSub } from '../../platform/common/text.js';
import { APPLE_EVENT_TYPES, type SecurityEventToken } from '../google/security-event.js';

/** Apple documents `events` as an object. Developers report that it arrives as JSON in a string. */
export function eventIn({ events }: JsonObject): (JsonObject & { type: string }) | undefined {
  const event = typeof events === 'string' ? parseJsonObject(events) : events;
  return isJsonObject(event) && typeof event.type === 'string' ? { ...event, type: event.type } : undefined;
}

/** Apple documents `event_time` in seconds, and developers report milliseconds. */
function eventTime(time: unknown, signedAt: number): number {
  const seconds = typeof time === 'number' && !isUnixTime(time) ? time / 1000 : time;
  return Math.floor(isUnixTime(seconds) ? Math.min(seconds, signedAt) : signedAt);
}

/** The claims must have passed `NOTIFICATION_CHECKS`. */
export function toAppleNotification(claims: JsonObject): SecurityEventToken {
  const { type = '', sub, event_time }: JsonObject & { type?: string } = eventIn(claims) ?? {};
  // Developers report `account-delete` where Apple documents `account-deleted`.
  const name = type === 'account-delete' ? 'account-deleted' : type;
  return {
    provider: 'apple',
    // The prefix keeps it from colliding with one of Google's.
    jti: `apple:${claims.jti as string}`,
    issuedAt: eventTime(event_time, claims.iat as number),
    events: [
      {
        type: APPLE_EVENT_TYPES.find((known) => known === `apple.${name}`) ?? 'apple.unknown',
        uri: type,
        sub: isAppleSub(sub) ? sub : undefined,
      },
    ],
  };
}
