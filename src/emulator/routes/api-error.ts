import type { FastifyInstance } from 'fastify';

const STATUSES = {
  400: 'INVALID_ARGUMENT',
  401: 'UNAUTHENTICATED',
  403: 'PERMISSION_DENIED',
  404: 'NOT_FOUND',
  429: 'RESOURCE_EXHAUSTED',
  503: 'UNAVAILABLE',
};

/** An error in the format of Google's APIs. Clients distinguish 403s by their message, so we use Google's messages. */
export class GoogleApiError extends Error {
  constructor(
    readonly code: keyof typeof STATUSES,
    message: string,
    private readonly more: { details?: object[]; errors?: object[] } = {},
  ) {
    super(message);
  }

  get body(): object {
    const { code, message, more } = this;
    return { error: { code, message, status: STATUSES[code], ...more } };
  }
}

/** Adds routes under `prefix` whose errors have the format of Google's APIs. */
export function googleApi(
  app: FastifyInstance,
  prefix: string,
  addRoutes: (api: FastifyInstance) => void,
): void {
  app.register(
    (api, _options, done) => {
      api.setErrorHandler((error, _request, reply) => {
        if (!(error instanceof GoogleApiError)) throw error;
        if (error.code === 401) reply.header('www-authenticate', 'Bearer');
        return reply.code(error.code).send(error.body);
      });
      addRoutes(api);
      done();
    },
    { prefix },
  );
}
