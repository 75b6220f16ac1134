import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import type { Callers } from '../access/route.decorator.js';
import { type ErrorCode, ERRORS } from '../../platform/common/errors.js';
import type { JsonObject } from '../../platform/common/json.js';
import { EVENT_ERRORS } from '../../providers/google/security-event.verifier.js';
import { jsonSchema } from './json-schema.js';
import type { Route } from './route-catalog.service.js';

const CALLER_ERRORS: Record<Callers, ErrorCode[]> = {
  anyone: [],
  google: [],
  apple: [],
  user: ['invalid_token'],
  browser: ['invalid_token'],
  'session-holder': ['invalid_token'],
  staff: ['invalid_token', 'insufficient_role', 'not_found'],
  service: ['invalid_client'],
  admin: ['invalid_token', 'not_found'],
  'service-or-admin': ['invalid_client'],
};

function errorsOf(route: Route): ErrorCode[] {
  const codes = new Set<ErrorCode>([...(route.errors ?? []), ...CALLER_ERRORS[route.callers ?? 'anyone']]);
  const add = (when: unknown, ...more: ErrorCode[]): unknown => when && more.map((code) => codes.add(code));
  const unsafe = route.method !== 'get';
  add(unsafe || route.parameters.length > 0, 'invalid_request');
  add(route.path.includes(':'), 'not_found');
  add(unsafe, 'payload_too_large', 'unsupported_media_type');
  add(unsafe && ['user', 'browser', 'session-holder'].includes(route.callers ?? ''), 'csrf_failed');
  add(unsafe && route.callers === 'staff', 'csrf_failed', 'sign_in_again');
  add(
    unsafe && route.errorFormat === 'page' && ['browser', 'staff'].includes(route.callers ?? ''),
    'stale_page',
  );
  add(unsafe && route.callers === 'admin', 'caller_not_allowed');
  add(route.throttled, 'rate_limited');
  add(route.path !== '/healthz', 'storage_unavailable', 'overloaded');
  return [...codes];
}

const json = (schema: z.ZodType): JsonObject => ({
  'application/json': { schema: jsonSchema(schema, 'output') },
});
const PAGE = { 'text/html': { schema: { type: 'string' } } };

export function errorResponses(codes: ErrorCode[], alsoAs: JsonObject = {}): JsonObject {
  const statuses = [...new Set(codes.map((code) => ERRORS[code][0]))];
  return Object.fromEntries(
    statuses.map((status) => {
      const own = codes.filter((code) => ERRORS[code][0] === status);
      const description = own.map((code) => `- \`${code}\`: ${ERRORS[code][1]}`).join('\n');
      const content = { ...json(z.object({ error: z.enum(own), error_description: z.string() })), ...alsoAs };
      return [status, { description, content }];
    }),
  );
}

function eventErrorResponses(): JsonObject {
  const response = (description: string, codes: readonly string[]): JsonObject => ({
    description,
    content: json(z.object({ err: z.enum(codes), description: z.string() })),
  });
  return {
    400: response('The token is bad. Sending it again will not help.', EVENT_ERRORS),
    413: response('The body is larger than 64 KiB.', ['invalid_request']),
    503: response('Send it again.', [
      'google_unavailable',
      'storage_unavailable',
      'overloaded',
      'internal_error',
    ]),
  };
}

export function responsesOf(route: Route): JsonObject {
  const { reply, status, errorFormat } = route;
  const content =
    typeof reply === 'string' ? { [reply]: { schema: { type: 'string' } } } : reply && json(reply);
  const success = { [status]: { description: STATUS_CODES[status], content } };
  if (errorFormat === 'risc') return { ...success, ...eventErrorResponses() };
  if (errorFormat !== 'page') return { ...success, ...errorResponses(errorsOf(route)) };
  return { 303: { description: 'To the next page.' }, ...success, ...errorResponses(errorsOf(route), PAGE) };
}
