import { authorizeBy, type RouteOptions, ruleOf } from './authorize.js';
import type { Verifier } from './types.js';

interface WebRequest {
  headers: { get(name: string): string | null };
}

/**
 * Wraps a handler of `Request` and `Response`, as on Workers, Bun, Deno and Next.js. It answers 401, 403 or 503 unless
 * the request has a good bearer token.
 *
 * @example
 * export default { fetch: fetchAuth(verifier, (request) => Response.json({ id: claimsOf(request).sub })) };
 */
export function fetchAuth<In extends WebRequest = Request, Rest extends unknown[] = []>(
  verifier: Verifier,
  handler: (request: In, ...rest: Rest) => Response | Promise<Response>,
  options: RouteOptions = {},
): (request: In, ...rest: Rest) => Promise<Response> {
  const rule = ruleOf(options);
  return async (request, ...rest) => {
    const refusal = await authorizeBy(request.headers.get('authorization'), verifier, request, rule);
    return refusal
      ? Response.json(refusal.body, { status: refusal.status, headers: refusal.headers })
      : handler(request, ...rest);
  };
}
