import { authorize, type BearerRequest, type RouteOptions, ruleOf } from './authorize.js';
import type { Verifier } from './types.js';

interface ExpressResponse {
  writeHead(status: number, headers: Record<string, string>): unknown;
  end(body: string): unknown;
}

type Middleware = (
  request: BearerRequest,
  response: ExpressResponse,
  next: (error?: unknown) => void,
) => void;

/**
 * Express middleware that answers 401, 403 or 503 unless the request has a good bearer token.
 *
 * @example
 * app.use('/api', expressAuth(verifier));
 * app.get('/api/me', (req, res) => res.json({ id: claimsOf(req).sub }));
 * app.delete('/api/orders/:id', expressAuth(verifier, { roles: ['admin'] }), deleteOrder);
 * app.post('/jobs/settle', expressAuth(verifier, { machines: ['nightly'] }), settle);
 */
export function expressAuth(verifier: Verifier, options: RouteOptions = {}): Middleware {
  const rule = ruleOf(options);
  return (request, response, next) => {
    authorize(verifier, request, rule)
      .then((refusal) => {
        if (refusal) {
          response.writeHead(refusal.status, {
            ...refusal.headers,
            'content-type': 'application/json; charset=utf-8',
          });
          response.end(JSON.stringify(refusal.body));
        } else next();
      })
      .catch(next);
  };
}
