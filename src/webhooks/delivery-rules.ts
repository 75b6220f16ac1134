import { DAY, HOUR, MINUTE, SECOND } from '../platform/common/clock.js';
import type { WebhookEvent } from '../events/outbox/webhook-event.entity.js';

/** The time limit of one attempt, from the DNS lookup to the end of the reply. */
export const TIMEOUT = 10 * SECOND;

/** How long a replica has a user's events to itself. It covers reading the user and one attempt. */
export const LEASE = TIMEOUT + 5 * SECOND;

/** While an endpoint fails, one waiting event is sent this often, to find out whether it has recovered. */
const PROBE_INTERVAL = MINUTE;

/** The wait after the first failure, the second, and so on. They add up to a little over three days. */
const RETRY_DELAYS = [
  2 * SECOND,
  10 * SECOND,
  MINUTE,
  5 * MINUTE,
  30 * MINUTE,
  ...[1, 2, 4, 8, 12, 12, 16, 17].map((hours) => hours * HOUR),
];

export interface Failure {
  /** Never includes the URL or text from the reply, because either may contain a secret. */
  reason: string;
  /** The pause that the endpoint asked for, in milliseconds. */
  pause?: number;
  /** The request was sent and no reply came, so the receiver may still be working on it. */
  unanswered?: boolean;
}

export interface Attempt {
  event: Pick<WebhookEvent, 'id' | 'type' | 'user_id' | 'occurred_at' | 'failures' | 'retry_at'>;
  leasedUntil: number;
  sequence: number;
  /** Undefined if the event was delivered. */
  failure?: Failure | undefined;
}

/** What all replicas share about one endpoint. */
export interface DeliveryState {
  /** The number given to the latest attempts. */
  sequence?: number;
  /** Only an attempt with a higher `sequence` than this one's, which started later, can end the pause. */
  pause?: { until: number; reason: string; sequence: number } | undefined;
  /** The time of the first failure since the last success. */
  failingSince?: number | undefined;
  probeAt?: number | undefined;
  /** Set until the failed events have been made due: all of them, or those not yet retried early. */
  releasing?: 'all' | 'once' | undefined;
}

/** Reads a reply. Returns undefined if it means that the event was delivered. */
export function failureOf(status: number, retryAfter: string | undefined, now: number): Failure | undefined {
  if (status >= 200 && status < 300) return undefined;
  if (status >= 300 && status < 400) return { reason: `HTTP ${status}, and redirects are not followed` };
  if (status === 410) return { reason: 'HTTP 410', pause: HOUR };
  const asked = status === 429 || status === 503 ? parseRetryAfter(retryAfter ?? '', now) : NaN;
  if (Number.isNaN(asked)) return { reason: `HTTP ${status}` };
  return { reason: `HTTP ${status} with Retry-After`, pause: Math.min(Math.max(asked, SECOND), DAY) };
}

/** The header holds seconds or an HTTP date. Returns milliseconds, or NaN for anything else. */
function parseRetryAfter(text: string, now: number): number {
  if (/^\d+$/.test(text)) return Number(text) * SECOND;
  return /^\w+, .+ GMT$/.test(text) ? Date.parse(text) - now : NaN;
}

/**
 * Decides when a failed event is sent next. A pause, or an attempt ahead of schedule, does not count as
 * a failure, so neither makes us give up on the event sooner.
 */
export function scheduleAfter(
  { failures, retry_at: retryAt }: Attempt['event'],
  { pause }: Failure,
  now: number,
): Pick<WebhookEvent, 'failures' | 'due_at' | 'retry_at'> {
  if (pause !== undefined) return { failures, due_at: now + pause, retry_at: null };
  if (retryAt !== null && retryAt > now) return { failures, due_at: retryAt, retry_at: retryAt };
  const delay = RETRY_DELAYS[failures];
  // The jitter keeps events that failed together from being retried together.
  const dueAt = delay === undefined ? null : now + Math.ceil(delay * (1 + Math.random() / 10));
  return { failures: failures + 1, due_at: dueAt, retry_at: null };
}

/** Decides what finished attempts mean for the endpoint as a whole. */
export function stateAfter(before: DeliveryState, attempts: Attempt[], now: number): DeliveryState {
  const state = { ...before };
  if (attempts.some(({ sequence }) => sequence > (before.pause?.sequence ?? Infinity)))
    state.pause = undefined;
  for (const { failure } of attempts) {
    if (failure?.pause === undefined || now + failure.pause <= (state.pause?.until ?? 0)) continue;
    state.pause = { until: now + failure.pause, reason: failure.reason, sequence: state.sequence ?? 0 };
  }
  if (attempts.every(({ failure }) => failure))
    return { ...state, failingSince: state.failingSince ?? now, probeAt: now + PROBE_INTERVAL };
  if (state.failingSince === undefined) return state;
  // An event that the endpoint always rejects looks like a short outage. It must not be resent after every success.
  const releasing = now - state.failingSince >= PROBE_INTERVAL ? 'all' : (state.releasing ?? 'once');
  return { ...state, failingSince: undefined, probeAt: undefined, releasing };
}

/** Returns the pause if it has not run out. */
export function activePause({ pause }: DeliveryState, now: number): DeliveryState['pause'] {
  return pause && pause.until > now ? pause : undefined;
}

export const isProbeDue = ({ probeAt = Infinity }: DeliveryState, now: number): boolean => probeAt <= now;

/** Picks up to `limit` events, each about a different user who has no attempt in progress. */
export function pickOnePerUser<Event extends { user_id: string; user_leased_until: number | null }>(
  due: Event[],
  limit: number,
  now: number,
): { picked: Event[]; deferred: Event[] } {
  const picked = new Map<string, Event>();
  const deferred: Event[] = [];
  for (const event of due) {
    if (picked.size === limit) break;
    if (picked.has(event.user_id) || (event.user_leased_until ?? 0) > now) deferred.push(event);
    else picked.set(event.user_id, event);
  }
  return { picked: [...picked.values()], deferred };
}
