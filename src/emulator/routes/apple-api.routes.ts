import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Apple } from '../apple/apple.js';
import { isValidClientSecret } from '../apple/developer-key.js';
import { EmulatorError } from '../errors.js';
import { sendKeys } from './keys.routes.js';

type Form = Partial<Record<string, string>>;

/** The routes that a server calls: Apple's keys, the code exchange and the revocation. */
export function appleApiRoutes(app: FastifyInstance, apple: Apple): void {
  /** Returns the posted form, if it comes from a known client with a valid secret. */
  async function authenticate({ headers, body }: FastifyRequest): Promise<Form & { client_id: string }> {
    if (!headers['content-type']?.startsWith('application/x-www-form-urlencoded'))
      throw new EmulatorError('The body must be a form.');
    const form: Form = Object.fromEntries(new URLSearchParams(body as string | undefined));
    const { client_id = '', client_secret = '' } = form;
    if (apple.clientIds.includes(client_id) && (await isValidClientSecret(client_secret, client_id)))
      return { ...form, client_id };
    throw new EmulatorError('The client ID or the client secret is not valid.', 400, 'invalid_client');
  }

  function sendFault(reply: FastifyReply): FastifyReply {
    if (apple.apiFault === 'hang') return reply.hijack();
    const status = apple.apiFault === 'html' ? 200 : 503;
    return reply.code(status).type('text/html').send('<!doctype html><title>Unavailable</title>');
  }

  app.get('/auth/keys', async (_request, reply) => {
    apple.keyFetches += 1;
    // Without a max-age, the client has to choose how long it keeps the keys.
    return sendKeys(reply, await apple.keys(), apple.keysFault, { 'cache-control': 'no-store' });
  });

  app.post('/auth/token', async (request, reply) => {
    if (apple.apiFault !== 'none' && apple.apiFault !== 'revoke-error') return sendFault(reply);
    const { client_id, grant_type, code, redirect_uri } = await authenticate(request);
    if (grant_type !== 'authorization_code')
      throw new EmulatorError('The emulator only exchanges codes.', 400, 'unsupported_grant_type');
    if (!code) throw new EmulatorError('code is required.');
    const grant = apple.grants.redeemCode(code, client_id, redirect_uri);
    const id_token = await apple.mintIdToken(grant.claims);
    return { ...apple.grants.issueTokens(grant), token_type: 'Bearer', expires_in: 3600, id_token };
  });

  app.post('/auth/revoke', async (request, reply) => {
    if (apple.apiFault !== 'none') return sendFault(reply);
    const { client_id, token } = await authenticate(request);
    if (!token) throw new EmulatorError('token is required.');
    apple.grants.revokeToken(token, client_id);
    return reply.send();
  });
}
