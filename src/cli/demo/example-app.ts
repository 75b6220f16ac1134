import { fastify, type FastifyInstance } from 'fastify';
import { Webhook } from 'standardwebhooks';
import { claimsOf, fastifyAuth, tokenOf, type Verifier } from 'tokensignin/verifier';
import { renderPage } from '../../http/pages/page.js';
import { demoPage, type DemoUrls, welcomePage } from './demo.page.js';
import { useStolenToken } from './stolen-token.js';

export interface Hijacking {
  /** The HTTP status with which tokensignin answered Google's event. */
  status: number;
  /** Milliseconds from sending the event until the example API's verifier refused the token. */
  ms: number;
}

export interface Shop {
  port: number;
  urls: DemoUrls;
  verifier: Verifier;
  webhookSecret: string;
  /** The shop's own data, by user ID. */
  customers: Map<string, { orders: string[] }>;
  reportHijacked: (accessToken: string) => Promise<Hijacking>;
}

/** The signature covers the exact bytes of the body, so this route receives it unparsed. */
function receiveWebhooks(app: FastifyInstance, { webhookSecret, customers }: Shop): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'string' }, (_request, body, done) => done(null, body));
  app.post<{ Body: string }>('/webhooks', ({ body, headers }, reply) => {
    try {
      const event = new Webhook(webhookSecret).verify(body, headers as Record<string, string>) as {
        type: string;
        data: { user_id: string };
      };
      if (event.type === 'user.deleted') customers.delete(event.data.user_id);
      return reply.status(204).send();
    } catch {
      return reply.status(400).send();
    }
  });
}

/** An example of your own service. `/api/orders` checks tokens locally, with no call to tokensignin per request. */
export async function startExampleApp(shop: Shop): Promise<FastifyInstance> {
  const { port, urls, verifier, customers, reportHijacked } = shop;
  const app = fastify({ forceCloseConnections: true });
  const signedIn = { onRequest: fastifyAuth(verifier) };

  app.get('/api/orders', signedIn, (request) => {
    const { sub, email } = claimsOf(request);
    if (!customers.has(sub)) customers.set(sub, { orders: [] });
    return { customer: email, ...customers.get(sub), customers: customers.size };
  });
  await app.register((scope, _options, done) => {
    receiveWebhooks(scope, shop);
    done();
  });

  app.get('/', (_request, reply) => renderPage(reply, 'Example Shop', demoPage(urls, customers.size)));
  app.get('/welcome', (_request, reply) => renderPage(reply, 'Example Shop', welcomePage(urls)));
  app.post('/report-hijacked', signedIn, (request) => reportHijacked(tokenOf(request)));
  app.post('/use-stolen-token', signedIn, (request) => useStolenToken(urls.serviceUrl, tokenOf(request)));

  await app.listen({ host: '127.0.0.1', port });
  return app;
}
