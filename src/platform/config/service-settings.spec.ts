import { loadSettings } from './load-settings.js';

const SECRET = 's'.repeat(32);
const ORDERS = 'https://orders.example.com';
const load = (env, options) =>
  loadSettings(
    {
      GOOGLE_CLIENT_IDS: 'id',
      PUBLIC_URL: 'https://auth.example.com',
      SERVICE_CLIENTS: `orders:${SECRET},nightly-job:${SECRET},weak:short`,
      ...env,
    },
    options,
  );

test('reads services with and without a secret', () => {
  const { services, warnings } = load({
    SERVICE_ORDERS_AUDIENCE: `"${ORDERS}"`,
    SERVICE_ORDERS_CALLS: '',
    SERVICE_TEAM_WIKI_AUDIENCE: 'urn:example:wiki',
    SERVICE_NIGHTLY_JOB_CALLS: 'orders, team-wiki',
    SERVICE_NIGHTLY_JOB_ADMIN: 'read',
  });
  expect(services.all).toEqual([
    { name: 'nightly-job', audience: undefined, calls: [ORDERS, 'urn:example:wiki'], admin: 'read' },
    { name: 'orders', audience: ORDERS, calls: [], admin: undefined },
    { name: 'team_wiki', audience: 'urn:example:wiki', calls: [], admin: undefined },
  ]);
  expect(services.named('team-wiki').audience).toBe('urn:example:wiki');
  expect(warnings).toEqual([]);
});

test("ignores hosting platforms' variables without a word", () => {
  const { services, warnings } = load({
    SERVICE_NAME: 'auth',
    SERVICE_80_NAME: 'auth',
    SERVICE_FQDN_ADMIN: 'admin.example.com',
    SERVICE_URL_ADMIN: 'https://admin.example.com',
    SERVICE_USER_ADMIN: 'x8Tq',
    SERVICE_PASSWORD_64_ADMIN: SECRET,
    SERVICE_ACCOUNT_AUDIENCE: 'api',
    SERVICE_ORDERS_SERVICE_HOST: '10.0.0.1',
    SERVICE_ORDERS_PORT: 'tcp://10.0.0.1:80',
    SERVICE_ORDERS_URL: ORDERS,
    SERVICE_ORDERS_ADMIN_URL: ORDERS,
  });
  expect([services.all, warnings]).toEqual([[], []]);
});

test.each([
  [{ SERVICE_ORDERS_AUDIENCE: 'orders' }, 'SERVICE_ORDERS_AUDIENCE must be one absolute URI'],
  [{ SERVICE_WIKI_AUDIENCE: `${ORDERS}#a` }, 'SERVICE_WIKI_AUDIENCE must be one absolute URI'],
  [{ SERVICE_WIKI_AUDIENCE: `${ORDERS},urn:b` }, 'must be one absolute URI'],
  [{ SERVICE_WIKI_AUDIENCE: 'https://auth.example.com' }, 'must differ from the general audience'],
  [{ SERVICE_WIKI_AUDIENCE: 'https://AUTH.example.com/' }, 'must differ from the general audience'],
  [{ SERVICE_WIKI_AUDIENCE: ORDERS, TOKEN_AUDIENCE: ORDERS }, 'must differ from the general audience'],
  [
    { SERVICE_ORDERS_AUDIENCE: ORDERS, SERVICE_WIKI_AUDIENCE: `${ORDERS}/` },
    'must differ from SERVICE_ORDERS_AUDIENCE',
  ],
  [{ SERVICE_ORDERS_CALLS: 'paymnts' }, 'names paymnts, which has no valid SERVICE_PAYMNTS_AUDIENCE'],
  [{ SERVICE_ORDERS_CALLS: 'nightly-job' }, 'has no valid SERVICE_NIGHTLY_JOB_AUDIENCE'],
  [{ SERVICE_ORDERS_CALLS: '*' }, 'must list names of services'],
  [{ SERVICE_ORDERS_CALLS: SECRET }, 'must list names of services'],
  [{ SERVICE_ORDERS_AUDIENCE: ORDERS, SERVICE_JOB_CALLS: 'orders' }, 'SERVICE_JOB_CALLS needs a secret'],
  [{ SERVICE_ODRERS_ADMIN: 'read' }, 'SERVICE_ODRERS_ADMIN needs a secret'],
  [{ SERVICE_ORDERS_ADMIN: 'true' }, 'must be read or write'],
  [{ SERVICE_ORDERS_ADMIN: 'read,write' }, 'must be read or write'],
  [{ SERVICE_WEAK_ADMIN: 'read' }, 'needs a secret of 32 characters'],
  [{ SERVICE_CLIENTS: 'a-b:x,a_b:y', SERVICE_A_B_AUDIENCE: ORDERS }, 'fits both a-b and a_b'],
  [{ SERVICE_ORDERS_AUDIANCE: ORDERS }, 'Rename it to SERVICE_ORDERS_AUDIENCE'],
  [{ SERVICE_ORDERS_AUD: ORDERS }, 'Rename it to SERVICE_ORDERS_AUDIENCE'],
  [{ SERVICE_ORDERS_AUDIENCE_FILE: '/run/a' }, 'Rename it to SERVICE_ORDERS_AUDIENCE'],
  [{ SERVICES_ORDERS_AUDIENCE: ORDERS }, 'Rename it to SERVICE_ORDERS_AUDIENCE'],
  [{ 'SERVICE_nightly-job_CALLS': 'orders' }, 'Rename it to SERVICE_NIGHTLY_JOB_CALLS'],
  [{ SERVICE_ORDERS_CALL: 'orders' }, 'Rename it to SERVICE_ORDERS_CALLS'],
  [{ SERVICE_ORDERS_AMDIN: 'read' }, 'Rename it to SERVICE_ORDERS_ADMIN'],
  [{ ACCOUNT_DELETION_WINDWO: '5m' }, 'ACCOUNT_DELETION_WINDOW, which restricts access, is unset'],
])('%j stops the start', (env, message) => {
  expect(() => load(env)).toThrow(message);
  expect(() => load(env)).not.toThrow(SECRET);
});

test.each([
  [{ SERVICE_ORDER_AUDIENCE: ORDERS }, 'Did you mean SERVICE_ORDERS_AUDIENCE?'],
  [{ SERVICE_WIKI_AUDIANCE: ORDERS }, 'Did you mean SERVICE_WIKI_AUDIENCE?'],
  [{ SERVICE_GRAFANA_ADMIN: 'root' }, 'SERVICE_GRAFANA_ADMIN is ignored'],
])('%j gets a warning', (env, message) => {
  expect(load(env).warnings).toEqual([expect.stringContaining(message)]);
});

test('a misspelt name only warns a command, which may be needed in an emergency', () => {
  expect(load({ SERVICE_ORDERS_AUD: ORDERS }, { needsGoogle: false }).warnings).toHaveLength(1);
});
