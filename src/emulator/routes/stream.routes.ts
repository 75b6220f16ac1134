import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { isHttpUrl } from '../delivery.js';
import type { Google } from '../google.js';
import { isLoopback } from '../local-names.js';
import type { Stream } from '../project.js';
import { jsonOf } from './requests.js';
import { googleApi, GoogleApiError } from './api-error.js';
import { authorize, refusal } from './stream-access.js';

const streamSchema = z.object({
  delivery: z.object({
    delivery_method: z.literal('https://schemas.openid.net/secevent/risc/delivery-method/push'),
    url: z.string().min(1),
  }),
  events_requested: z.array(z.string()).min(1),
});

function read<T>(request: FastifyRequest, schema: z.ZodType<T>): T {
  const result = schema.safeParse(jsonOf(request));
  if (result.success) return result.data;
  const field = result.error.issues[0]?.path.findLast((part) => typeof part === 'string');
  const message = field
    ? `Stream configuration must contain ${field} field.`
    : 'Invalid JSON payload received.';
  throw new GoogleApiError(400, message);
}

// Google takes HTTPS only. Loopback is let through so that a service under development can register.
function isDeliverable(url: string): boolean {
  return isHttpUrl(url) && (new URL(url).protocol === 'https:' || isLoopback(new URL(url).hostname));
}

function addCalls(api: FastifyInstance, google: Google): void {
  const { project } = google;
  const requireStream = (message = 'Project has no RISC configuration.'): Stream => {
    if (!project.stream) throw new GoogleApiError(404, message);
    return project.stream;
  };

  api.get('/stream', () => requireStream());

  // The router reads a single colon as the start of a parameter.
  api.post('/stream::update', (request) => {
    const stream = read(request, streamSchema);
    if (!isDeliverable(stream.delivery.url)) {
      throw new GoogleApiError(403, 'The delivery endpoint must be an HTTPS URL.');
    }
    if (project.fault === 'unauthorised-domain') throw refusal(project.fault);
    project.stream = stream;
    return stream;
  });

  api.get('/stream/status', () => {
    requireStream();
    return { status: project.streamStatus };
  });

  api.post('/stream/status::update', (request) => {
    const { status } = read(request, z.object({ status: z.string() }));
    if (status !== 'enabled' && status !== 'disabled') throw new GoogleApiError(403, 'Unsupported status.');
    requireStream('Project has no existing RISC configuration, cannot update status.');
    project.streamStatus = status;
    return { status };
  });

  api.post('/stream::verify', async (request) => {
    const { state } = read(request, z.object({ state: z.string() }));
    requireStream();
    // A 200 does not mean that the event was delivered. Only the caller's receiver can show that.
    await google.pushEvent({ type: 'verification', state }).catch(() => undefined);
    return {};
  });
}

export function streamRoutes(app: FastifyInstance, google: Google): void {
  googleApi(app, '/v1beta', (api) => {
    api.addHook('onRequest', (request) => authorize(google.project, request.headers.authorization));
    addCalls(api, google);
  });
}
