import type { FastifyInstance } from 'fastify';

const STATUSES = {
  400: 'INVALID_ARGUMENT',
  401: 'UNAUTHENTICATED',
  403: 'PERMISSION_DENIED',
  404: 'NOT_FOUND',
  429: 'RESOURCE_EXHAUSTED',
  503: 'UNAVAILABLE',
};

/** A refusal in the shape of Google's APIs. Clients tell the 403s apart by message, so those are Google's. */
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

/** Routes under `prefix` that refuse as Google's APIs do. */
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
