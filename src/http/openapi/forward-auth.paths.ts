import type { JsonObject } from '../../platform/common/json.js';
import { errorResponses } from './responses.js';

const text = (description: string): JsonObject => ({ description, schema: { type: 'string' } });

/** `/v1/verify` is handled before the router and has no controller, so it is described by hand. */
export function forwardAuthPaths(): Record<string, JsonObject> {
  const operation = {
    tags: ['Gateway'],
    security: [{ accessToken: [] }, { sessionCookie: [] }],
    responses: {
      200: {
        description: 'Allowed. Every header is present, even when empty.',
        headers: {
          'X-Auth-User-Id': text('Our user ID.'),
          'X-Auth-Session-Id': text('The session ID.'),
          'X-Auth-Email': text(
            'Empty unless verified. Percent-encoded outside printable ASCII, and for `%`.',
          ),
          'X-Auth-Roles': text('Comma-separated.'),
          'X-Auth-Hosted-Domain': text('The Workspace domain.'),
          'X-Auth-Token': text('An access token for the upstream.'),
        },
      },
      302: { description: 'To `/login`: a page load without a session, if the gateway asked for redirects.' },
      ...errorResponses([
        'invalid_token',
        'insufficient_role',
        'csrf_failed',
        'gateway_misconfigured',
        'storage_unavailable',
        'overloaded',
      ]),
    },
  };
  return {
    '/v1/verify': {
      get: {
        ...operation,
        summary: 'Forward auth, for any method',
        parameters: [
          { name: 'require_role', in: 'query', ...text('Comma-separated or repeated. All must be held.') },
          { name: 'login', in: 'query', ...text('`redirect` answers a page load with 302 in place of 401.') },
        ],
      },
    },
    '/v1/verify/{path}': {
      get: {
        ...operation,
        summary: 'Forward auth with the original path appended, for any method',
        parameters: [
          { name: 'path', in: 'path', required: true, ...text('May hold slashes. Its query is ignored.') },
          { name: 'X-Auth-Login-Mode', in: 'header', ...text('`redirect`, as `login` on the bare path.') },
        ],
      },
    },
  };
}
