// Checks of what one service may do with the tokens and secrets that it holds.
import { never } from './edits.js';

const GATEWAY = 'gateway/service-check.service';

export default [
  [
    'services: a token for another service',
    'services-routes',
    'refuses all other credentials',
    never(GATEWAY, 'aud !== audience'),
  ],
  [
    "services: a service's token cannot reach the account",
    'services-routes',
    'refuses all other credentials',
    ['sessions/token-auth.service', 'access?.claims.aud === this.settings.tokens.audience', 'access'],
  ],
  [
    'services: only the targets in CALLS',
    'services',
    'within its CALLS',
    never('auth/service-grants.service', 'caller && !caller.calls'),
  ],
  [
    'services: only the machine callers that are named',
    'services',
    'where its caller is named',
    [GATEWAY, "callers.split(',').includes(caller) &&", ''],
  ],
  [
    'services: read-only use of the admin API',
    'services-routes',
    'refuses all other credentials',
    never('http/access/operator-auth.service', "service.admin !== 'write'"),
  ],
];
