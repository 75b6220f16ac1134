import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { isHttpUrl } from '../delivery.js';
import { CUSTOMER_ID, DIRECTORY_FAULTS, USER_STATES } from '../directory.js';
import { KEYS_FAULTS, type Google } from '../google.js';
import { PROJECT_FAULTS } from '../project.js';
import { jsonOf, originOf, sameOriginOnly, validate } from './requests.js';

const fields = z.record(z.string(), z.unknown()).optional();
const url = z.string().refine(isHttpUrl, 'Expected an http:// or https:// URL');
const signing = { claims: fields, header: fields, key: z.enum(['current', 'unpublished']).optional() };
const event = {
  type: z.string(),
  sub: z.string().optional(),
  reason: z.string().optional(),
  state: z.string().optional(),
  ...signing,
};

export function controlRoutes(app: FastifyInstance, google: Google): void {
  // Strict, because a misspelt field that is ignored makes a test pass for the wrong reason.
  function post<Shape extends z.ZodRawShape>(
    path: string,
    shape: Shape,
    act: (body: z.infer<z.ZodObject<Shape, z.core.$strict>>, origin: string) => object | Promise<object>,
  ): void {
    const schema = z.strictObject(shape);
    app.post(`/emulator/${path}`, { onRequest: sameOriginOnly }, async (request) =>
      act(validate(schema, jsonOf(request)), originOf(request)),
    );
  }

  const state = (): object => ({
    client_ids: google.clientIds,
    receiver_url: google.receiverUrl ?? null,
    stream: google.project.stream ? { ...google.project.stream, status: google.project.streamStatus } : null,
    kids: google.keys.jwks().keys.map(({ kid }) => kid),
    key_fetches: google.keyFetches,
    keys_fault: google.keysFault,
    project_fault: google.project.fault,
    customer_id: CUSTOMER_ID,
    directory_fault: google.directory.fault,
    accounts: google.accounts
      .list()
      .map((it) => ({ ...it, directory: google.directory.users.get(it.sub)?.state })),
  });

  app.get('/emulator/state', { onRequest: sameOriginOnly }, state);

  post('id-token', signing, async ({ claims, ...options }) => ({
    token: await google.mintIdToken(claims, options),
  }));
  post('event-token', event, async ({ header, key, ...details }) => ({
    token: await google.mintEvent(details, { header, key }),
  }));
  post(
    'push-event',
    { ...event, receiver_url: url.optional() },
    ({ header, key, receiver_url, ...details }) => google.pushEvent(details, receiver_url, { header, key }),
  );
  post('rotate-keys', { drop_old: z.boolean().default(false) }, async ({ drop_old }) => ({
    kid: await google.keys.rotate(drop_old),
  }));
  post('service-account', { role: z.boolean().default(true) }, ({ role }, origin) =>
    google.project.createServiceAccountKey(origin, role),
  );
  post('receiver', { url: url.nullable() }, (body) => {
    google.receiverUrl = body.url ?? undefined;
    return state();
  });
  post('keys-fault', { fault: z.enum(KEYS_FAULTS) }, ({ fault }) => {
    google.keysFault = fault;
    return state();
  });
  post(
    'directory-user',
    { sub: z.string().min(1), state: z.enum(USER_STATES), email: z.string().optional() },
    (user) => {
      const email = user.email ?? google.accounts.list().find(({ sub }) => sub === user.sub)?.email;
      google.directory.setUser(user.sub, user.state, email);
      return { directory: user.state };
    },
  );
  post(
    'directory-group',
    { email: z.string(), members: z.array(z.string()).nullable(), foreign: z.boolean().default(false) },
    ({ email, members, foreign }) => {
      google.directory.setGroup(email, members, foreign);
      return state();
    },
  );
  post(
    'directory-fault',
    { fault: z.enum(DIRECTORY_FAULTS), page_size: z.int().min(1).default(500) },
    (body) => {
      Object.assign(google.directory, { fault: body.fault, pageSize: body.page_size });
      return state();
    },
  );
  post('machine-scopes', { scopes: z.array(z.string()).nullable() }, ({ scopes }) => {
    google.project.machineScopes = scopes ?? undefined;
    return state();
  });
  post('project-fault', { fault: z.enum(PROJECT_FAULTS) }, ({ fault }) => {
    google.project.fault = fault;
    return state();
  });
}
