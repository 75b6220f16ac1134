import { authorize, type BearerRequest, type RouteOptions, ruleOf } from './authorize.js';
import type { Verifier } from './types.js';

// This type is loose, so that it fits routes that declare their own statuses and bodies.
interface FastifyReply {
  code(status: unknown): unknown;
  headers(headers: Record<string, string>): unknown;
  send(...body: unknown[]): unknown;
}

type Hook = (request: BearerRequest, reply: FastifyReply, done: (error?: Error) => void) => void;

/**
 * A Fastify `onRequest` hook that answers 401, 403 or 503 unless the request has a good bearer token.
 *
 * @example
 * app.addHook('onRequest', fastifyAuth(verifier));
 * app.get('/me', (request) => ({ id: claimsOf(request).sub }));
 * app.delete('/orders/:id', { onRequest: fastifyAuth(verifier, { roles: ['admin'] }) }, deleteOrder);
 */
export function fastifyAuth(verifier: Verifier, options: RouteOptions = {}): Hook {
  const rule = ruleOf(options);
  // The hook uses a callback, so the handler cannot run after a refusal, however long that takes to send.
  return (request, reply, done) => {
    authorize(verifier, request, rule)
      .then((refusal) => {
        if (refusal) {
          reply.code(refusal.status);
          reply.headers(refusal.headers);
          reply.send(refusal.body);
        } else done();
      })
      .catch(done);
  };
}
