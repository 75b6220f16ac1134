import type { FastifyInstance, FastifyReply } from 'fastify';
import { z } from 'zod';
import { accountFor, DEFAULT_ACCOUNT } from '../accounts.js';
import {
  chooserPage,
  handOverPage,
  oneTapPage,
  refusalPage,
  type SignInRequest,
} from '../views/chooser.pages.js';
import { sendPage, type Page } from '../views/layout.js';
import { claimsOf, nowInSeconds } from '../claims.js';
import { EmulatorError } from '../errors.js';
import type { Google } from '../google.js';
import type { LocalNames } from '../local-names.js';
import { fieldsOf, sameOriginOnly, validate } from './requests.js';

const optional = z.string().optional();

const requestSchema = z.object({
  mode: z.enum(['popup', 'redirect', 'one_tap', 'auto']),
  // Narrow, because it is written into a Content-Security-Policy.
  origin: z.string().regex(/^https?:\/\/[\w.:[\]-]+$/, 'Serve the page over HTTP, not from a file'),
  client_id: z.string('Required').min(1, 'Required'),
  nonce: optional,
  login_hint: optional,
  login_uri: optional,
  g_csrf_token: optional,
  state: optional,
});

const choiceSchema = z.object({ email: z.string().trim().min(1), name: optional, hd: optional });

const isFramed = ({ mode }: SignInRequest): boolean => mode === 'one_tap' || mode === 'auto';

function show(reply: FastifyReply, request: SignInRequest, page: Page): FastifyReply {
  return sendPage(reply, page, isFramed(request) ? request.origin : undefined);
}

export function showRefusal(error: Error, _request: unknown, reply: FastifyReply): void {
  if (!(error instanceof EmulatorError)) throw error;
  sendPage(reply.code(error.status), refusalPage(error.message), '*');
}

export function signInRoutes(app: FastifyInstance, google: Google, names: LocalNames): void {
  function readRequest(fields: unknown): SignInRequest {
    const request = validate(requestSchema, fields);
    if (request.mode === 'redirect' && !request.login_uri) throw new EmulatorError('login_uri: Required');
    for (const url of [request.origin, request.login_uri ?? request.origin]) {
      if (names.acceptsPage(url)) continue;
      throw new EmulatorError(`${url} is not a local page. Allow its host name with --allow-host.`, 403);
    }
    return request;
  }

  app.get('/gsi/select', { errorHandler: showRefusal }, ({ query }, reply) => {
    const request = readRequest(query);
    if (!isFramed(request)) {
      return show(reply, request, chooserPage(request, google.clientIds.includes(request.client_id)));
    }
    const account = request.login_hint?.includes('@') ? accountFor(request.login_hint) : DEFAULT_ACCOUNT;
    return show(reply, request, oneTapPage(request, account));
  });

  app.post('/gsi/select', { errorHandler: showRefusal, onRequest: sameOriginOnly }, async (post, reply) => {
    const fields = fieldsOf(post);
    const request = readRequest(fields);
    const { email, name, hd } = validate(choiceSchema, fields);
    const credential = await google.mintIdToken({
      ...claimsOf(accountFor(email)),
      ...(name ? { name, given_name: null, family_name: null } : {}),
      ...(hd ? { hd } : {}),
      aud: request.client_id,
      nonce: request.nonce,
      nbf: nowInSeconds() - 300,
    });
    return show(reply, request, handOverPage(request, credential));
  });
}
