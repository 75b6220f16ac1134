import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { API_FAULTS, type Apple } from '../apple/apple.js';
import { NOTIFICATION_FORMATS } from '../apple/claims.js';
import { isHttpUrl } from '../delivery.js';
import { KEYS_FAULTS } from '../google.js';
import { jsonOf, sameOriginOnly, validate } from './requests.js';

const text = z.string().optional();
const fields = z.record(z.string(), z.unknown()).optional();
const url = z.string().refine(isHttpUrl, 'Expected an http:// or https:// URL');
const signing = { claims: fields, header: fields, key: z.enum(['current', 'unpublished']).optional() };
const notification = {
  type: z.string(),
  sub: text,
  format: z.enum(NOTIFICATION_FORMATS).optional(),
  time: z.number().optional(),
  ...signing,
};

export function appleControlRoutes(app: FastifyInstance, apple: Apple): void {
  // Unknown fields are refused, because an ignored typo could make a test pass for the wrong reason.
  function post<Shape extends z.ZodRawShape>(
    path: string,
    shape: Shape,
    act: (body: z.infer<z.ZodObject<Shape, z.core.$strict>>) => Promise<object>,
  ): void {
    const schema = z.strictObject(shape);
    app.post(`/emulator/apple/${path}`, { onRequest: sameOriginOnly }, async (request) =>
      act(validate(schema, jsonOf(request))),
    );
  }

  const state = async (): Promise<object> => ({
    client_ids: apple.clientIds,
    receiver_url: apple.receiverUrl ?? null,
    kids: (await apple.keys()).jwks().keys.map(({ kid }) => kid),
    key_fetches: apple.keyFetches,
    keys_fault: apple.keysFault,
    api_fault: apple.apiFault,
    accounts: apple.accounts.list(),
    revoked: apple.grants.revoked,
  });

  app.get('/emulator/apple/state', { onRequest: sameOriginOnly }, state);

  post('id-token', signing, async ({ claims, ...options }) => ({
    token: await apple.mintIdToken(claims, options),
  }));
  post(
    'authorize',
    { email: text, sub: text, client_id: text, nonce: text, hide_email: z.boolean().optional() },
    async ({ client_id: clientId, hide_email: hideEmail, ...request }) => {
      const { idToken, ...others } = await apple.authorize({ ...request, clientId, hideEmail });
      return { token: idToken, ...others };
    },
  );
  post('event-token', notification, async ({ header, key, ...details }) => ({
    token: await apple.mintNotification(details, { header, key }),
  }));
  post(
    'push-event',
    { ...notification, receiver_url: url.optional() },
    ({ header, key, receiver_url, ...details }) =>
      apple.pushNotification(details, receiver_url, { header, key }),
  );
  post('rotate-keys', { drop_old: z.boolean().default(false) }, async ({ drop_old }) => ({
    kid: await apple.rotateKeys({ dropOld: drop_old }),
  }));
  post('receiver', { url: url.nullable() }, (body) => {
    apple.receiverUrl = body.url ?? undefined;
    return state();
  });
  post('keys-fault', { fault: z.enum(KEYS_FAULTS) }, ({ fault }) => {
    apple.keysFault = fault;
    return state();
  });
  post('api-fault', { fault: z.enum(API_FAULTS) }, ({ fault }) => {
    apple.apiFault = fault;
    return state();
  });
}
