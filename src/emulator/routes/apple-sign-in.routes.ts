import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import type { Apple } from '../apple/apple.js';
import { EmulatorError } from '../errors.js';
import type { LocalNames } from '../local-names.js';
import { appleChooserPage, formPostPage } from '../views/apple-chooser.pages.js';
import { sendPage } from '../views/layout.js';
import { fieldsOf, sameOriginOnly, validate } from './requests.js';
import { showRefusal } from './sign-in.routes.js';

const optional = z.string().optional();

const requestSchema = z.object({
  client_id: z.string('Required'),
  redirect_uri: z.string('Required'),
  response_type: z.enum(['code', 'code id_token', 'id_token code']),
  response_mode: z.literal('form_post', 'Must be form_post. The emulator has no other mode'),
  scope: z
    .string()
    .regex(/^((name|email|openid)( |$))*$/, 'May hold name and email, with a space between')
    .optional(),
  state: optional,
  nonce: optional,
});

const choiceSchema = z.object({
  email: z.string().trim().min(1),
  first_name: optional,
  last_name: optional,
  hide_email: optional,
});

export function appleSignInRoutes(app: FastifyInstance, apple: Apple, names: LocalNames): void {
  function readRequest(fields: unknown): z.infer<typeof requestSchema> {
    const request = validate(requestSchema, fields);
    if (!apple.clientIds.includes(request.client_id))
      throw new EmulatorError(
        `Unknown client. Start the emulator with --apple-client-id ${request.client_id}`,
      );
    if (names.acceptsPage(request.redirect_uri)) return request;
    throw new EmulatorError(
      `${request.redirect_uri} is not a local page. Allow its host name with --allow-host.`,
      403,
    );
  }

  app.get('/auth/authorize', { errorHandler: showRefusal }, ({ query }, reply) =>
    sendPage(reply, appleChooserPage(readRequest(query))),
  );

  app.post(
    '/auth/authorize',
    { errorHandler: showRefusal, onRequest: sameOriginOnly },
    async (post, reply) => {
      const fields = fieldsOf(post);
      const { client_id, redirect_uri, response_type, scope = '', state, nonce } = readRequest(fields);
      if ('cancel' in fields)
        return sendPage(reply, formPostPage(redirect_uri, { state, error: 'user_cancelled_authorize' }));
      const choice = validate(choiceSchema, fields);
      const { code, idToken, user } = await apple.authorize({
        email: choice.email,
        firstName: choice.first_name || undefined,
        lastName: choice.last_name || undefined,
        hideEmail: choice.hide_email !== undefined,
        clientId: client_id,
        redirectUri: redirect_uri,
        scopes: scope.match(/name|email/g) ?? [],
        nonce,
      });
      const id_token = response_type === 'code' ? undefined : idToken;
      return sendPage(
        reply,
        formPostPage(redirect_uri, { state, code, id_token, user: user && JSON.stringify(user) }),
      );
    },
  );
}
