import Fastify, { type FastifyError, type FastifyInstance } from 'fastify';
import type { Apple } from './apple/apple.js';
import { EmulatorError } from './errors.js';
import type { Google } from './google.js';
import type { LocalNames } from './local-names.js';
import { appleApiRoutes } from './routes/apple-api.routes.js';
import { appleControlRoutes } from './routes/apple-control.routes.js';
import { appleSignInRoutes } from './routes/apple-sign-in.routes.js';
import { controlRoutes } from './routes/control.routes.js';
import { credentialRoutes } from './routes/credentials.routes.js';
import { directoryRoutes } from './routes/directory.routes.js';
import { keyRoutes } from './routes/keys.routes.js';
import { signInRoutes } from './routes/sign-in.routes.js';
import { staticRoutes } from './routes/static.routes.js';
import { streamRoutes } from './routes/stream.routes.js';
import { tokenInfoRoutes } from './routes/tokeninfo.routes.js';

export function createServer(google: Google, apple: Apple, names: LocalNames): FastifyInstance {
  // Closing must not wait for the requests that the `hang` fault holds open.
  const app = Fastify({ forceCloseConnections: true });

  // Routes parse their own bodies: each has its own error shape, and `curl -d` labels JSON as a form.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'string' }, (_request, body, done) => done(null, body));

  app.addHook('onRequest', (request, reply, done) => {
    reply.headers({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' });
    if (!names.acceptsHost(request.host)) {
      const message = 'The emulator does not answer under this host name. Allow it with --allow-host.';
      throw new EmulatorError(message, 403, 'forbidden_host');
    }
    done();
  });

  app.setNotFoundHandler(() => {
    throw new EmulatorError('The emulator has no such route.', 404, 'not_found');
  });
  app.setErrorHandler((error: FastifyError | EmulatorError, _request, reply) => {
    const status = error instanceof EmulatorError ? error.status : (error.statusCode ?? 500);
    const fallback = status < 500 ? 'invalid_request' : 'server_error';
    const code = error instanceof EmulatorError ? error.code : fallback;
    return reply.code(status).send({ error: code, error_description: error.message });
  });

  keyRoutes(app, google);
  tokenInfoRoutes(app, google);
  credentialRoutes(app, google);
  directoryRoutes(app, google);
  streamRoutes(app, google);
  controlRoutes(app, google);
  signInRoutes(app, google, names);
  appleApiRoutes(app, apple);
  appleSignInRoutes(app, apple, names);
  appleControlRoutes(app, apple);
  staticRoutes(app);
  return app;
}
