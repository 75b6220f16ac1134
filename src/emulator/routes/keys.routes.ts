import { setTimeout as delay } from 'node:timers/promises';
import type { FastifyInstance, FastifyReply } from 'fastify';
import type { Google, KeysFault } from '../google.js';
import type { KeyRing } from '../key-ring.js';
import { EVENT_ISSUER } from '../security-events.js';
import { originOf } from './requests.js';

const CERTS_PATH = '/oauth2/v3/certs';
const SLOW_MS = 1000;

// `max-age` minus `Age` is six hours. A client that ignores `Age` keeps the keys ten minutes too long.
const CACHING = { 'cache-control': 'public, max-age=22200, must-revalidate, no-transform', age: '600' };

export async function sendKeys(
  reply: FastifyReply,
  keys: KeyRing,
  fault: KeysFault,
  cacheHeaders: Record<string, string>,
): Promise<FastifyReply> {
  if (fault === 'hang') return reply.hijack();
  if (fault === 'error') {
    return reply.code(503).send({ error: { code: 503, message: 'Unavailable.', status: 'UNAVAILABLE' } });
  }
  if (fault === 'slow') await delay(SLOW_MS, undefined, { ref: false });

  // The bad bodies get the same headers, to catch a client that caches them.
  reply.headers(cacheHeaders);
  if (fault === 'html') return reply.type('text/html').send('<!doctype html><title>Network sign-in</title>');
  if (fault === 'garbage') return reply.send({ keys: [{ kty: 'RSA', kid: 'garbage', n: 42 }, null] });
  return reply.send(keys.jwks());
}

export function keyRoutes(app: FastifyInstance, google: Google): void {
  app.get(CERTS_PATH, (_request, reply) => {
    google.keyFetches += 1;
    return sendKeys(reply, google.keys, google.keysFault, CACHING);
  });

  app.get('/.well-known/risc-configuration', (request) => ({
    issuer: EVENT_ISSUER,
    jwks_uri: originOf(request) + CERTS_PATH,
    delivery_methods_supported: ['https://schemas.openid.net/secevent/risc/delivery-method/push'],
  }));
}
