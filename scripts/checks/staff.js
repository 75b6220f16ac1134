// Checks of the console, of claims and of webhooks.
import { never } from './edits.js';

const STAFF = 'http/access/staff-auth.service';

export default [
  ['console: off', 'console', 'not there', never(STAFF, 'adminRole === undefined')],
  ['console: role', 'console', 'needs the role', never(STAFF, '!rolesOf(user).includes(adminRole)')],
  ['console: recent sign-in', 'console', 'after an hour', never(STAFF, '!mayChange')],
  ['console: own origin', 'console', 'no other origin', never('http/access/origins.service', '!isOwn')],
  [
    'console: no CORS',
    'console',
    'no other origin',
    ['server/request-hooks', '!request.routeOptions.config.ownOrigin &&', ''],
  ],
  [
    'claims: reserved names',
    'claims',
    'registered names',
    ['users/claims', '!RESERVED.has(name.toLowerCase()) &&', ''],
  ],
  [
    'claims: a change ends sessions',
    'claims',
    'does the session live',
    ['users/claims', 'Object.keys(from).filter', '[].filter'],
  ],
  [
    'webhooks: a redirect is no delivery',
    'webhooks',
    'redirect',
    ['webhooks/delivery-rules', 'status < 300) return', 'status < 400) return'],
  ],
  [
    'stale form: the version that the page showed',
    'stale-pages',
    'from the same version',
    never('admin/console/versions', 'fields[PAGE_VERSION]'),
  ],
  [
    'stale form: the user that the page was shown to',
    'stale-pages',
    'no form works for another user',
    never('http/access/page-user', 'given !== userId'),
  ],
];
