import type { IncomingMessage } from 'node:http';
import { ApiError } from '../platform/common/errors.js';
import { resembles } from '../platform/config/near-miss.js';
import { clientQuery, VERIFY_PATH } from './original-request.js';

export interface GatewayQuery {
  /** All must be held. */
  roles: string[];
  login: string | null;
}

const NONE: GatewayQuery = { roles: [], login: null };
const ROLE_GATE = /require\w?[\W_]*roles?/i;
const ABOUT_ROLES = /^require|roles?(\b|_)/i;

/** The name is logged and sent back, and may be a client's text. So only a short, plain one is shown. */
function slip(problem: string, name: string): ApiError {
  const shown = /^[\w ?;.[\]-]{1,32}$/.test(name) ? `"${name}"` : 'with an odd name';
  const description = `The gateway's parameter ${shown} ${problem}. Write ?login=redirect&require_role=NAME.`;
  return new ApiError('gateway_misconfigured', description, { cause: new Error(description) });
}

/**
 * What the gateway asks of `/v1/verify`. Some gateways pass on the client's own query, so an unknown parameter is
 * no fault in itself. One that may be a role gate gone wrong is: ignoring it would let every user in.
 */
export function gatewayQuery(request: IncomingMessage): GatewayQuery {
  const rest = request.url?.slice(VERIFY_PATH.length) ?? '';
  // After an appended path the query is the client's. A lone slash may as well be the gateway's.
  const appended = rest.startsWith('/?');
  if (!appended && !rest.startsWith('?')) return NONE;
  const query = new URLSearchParams(rest.slice(rest.indexOf('?')));
  for (const [name, value] of query) {
    // From here on, Envoy's sample has the client's path and query.
    if (name === 'path' && value.startsWith('/')) break;
    if (name === 'require_role') continue;
    if (resembles(name, 'require_role') || ROLE_GATE.test(name)) throw slip('is not require_role', name);
    if (appended || !(ABOUT_ROLES.test(name) || ROLE_GATE.test(value))) continue;
    if (clientQuery(request).has(name, value)) continue;
    throw slip(ROLE_GATE.test(value) ? 'has require_role inside its value' : 'is unknown', name);
  }
  return {
    roles: query.getAll('require_role').flatMap((roles) => roles.split(',')),
    login: query.get('login'),
  };
}
