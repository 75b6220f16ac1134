import { basic } from './client.js';
import { SERVICE } from './settings.js';

export const EXCHANGE = {
  grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
  subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
};

export const AUDIENCES = {
  orders: 'https://orders.test',
  payments: 'https://payments.test/api',
  wiki: 'urn:example:wiki',
};

export const secretOf = (name) =>
  name === SERVICE.clientId ? SERVICE.clientSecret : `secret-of-${name}-for-tests-0123456789abcdef`;

export const authOf = (name) => ({ authorization: basic(name, secretOf(name)) });

/** `wiki` has no secret. `nightly-job`, `reports` and `backoffice` have no audience. */
export const SERVICES = {
  SERVICE_CLIENTS: ['orders', 'payments', 'nightly-job', 'reports', 'backoffice']
    .map((name) => `${name}:${secretOf(name)}`)
    .join(),
  SERVICE_ORDERS_AUDIENCE: AUDIENCES.orders,
  SERVICE_ORDERS_CALLS: 'payments',
  SERVICE_PAYMENTS_AUDIENCE: AUDIENCES.payments,
  SERVICE_PAYMENTS_CALLS: 'payments',
  SERVICE_WIKI_AUDIENCE: AUDIENCES.wiki,
  SERVICE_NIGHTLY_JOB_CALLS: 'orders',
  SERVICE_REPORTS_ADMIN: 'read',
  SERVICE_BACKOFFICE_ADMIN: 'write',
};

/** Asks as the app, or as the service `caller`. */
export const exchange = (api, token, target, caller, more) =>
  api.post('/oauth/token', {
    form: { ...EXCHANGE, subject_token: token, resource: AUDIENCES[target], ...more },
    headers: caller && authOf(caller),
  });

export const clientCredentials = (api, caller, target, more) =>
  api.post('/oauth/token', {
    form: { grant_type: 'client_credentials', resource: AUDIENCES[target], ...more },
    headers: authOf(caller),
  });

export async function tokenFrom(request) {
  const { status, body, text } = await request;
  if (status !== 200) throw new Error(`No token: ${text}`);
  return body.access_token;
}
