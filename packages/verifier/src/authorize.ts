import { VerifierError } from './errors.js';
import { resolveMachines, resolveRoles } from './options.js';
import type { Caller, ServiceVerifier } from './service-types.js';
import { isRecord } from './shapes.js';
import type { ClaimsWith, Verifier } from './types.js';

const RETRY_AFTER_SECONDS = 1;
const ROUTE_OPTIONS = ['roles', 'machines', 'users'];

export interface BearerRequest {
  headers: { authorization?: string | undefined };
}

/**
 * Who may use a route. The default is every signed-in user, and no machine.
 *
 * @example
 * const staffOnly: RouteOptions = { roles: ['admin', 'support'] };
 * const jobOnly: RouteOptions = { machines: ['nightly'] };
 * const jobOrAdmin: RouteOptions = { machines: ['nightly'], roles: ['admin'] };
 */
export interface RouteOptions {
  /** The user must hold at least one of these. */
  roles?: readonly string[];
  /** The services that may call as themselves. Users are then refused, unless `roles` or `users` is also given. */
  machines?: readonly string[];
  /** Accepts users as well as `machines`. */
  users?: true;
}

/** The user must hold one role from each list. */
export type RoleLists = readonly (readonly string[])[];

/** Who may use a route. */
export interface Rule {
  users: boolean;
  roleLists: RoleLists;
  machines: readonly string[] | undefined;
}

export interface Refusal {
  status: number;
  headers: Record<string, string>;
  body: { error: string; error_description: string };
}

// Claims are not stored on the request, so another middleware's `user` or `auth` cannot be mistaken for them.
const checked = new WeakMap<object, { caller: Caller; token: string }>();

function checkOf(request: object): { caller: Caller; token: string } {
  const check = checked.get(request);
  if (check) return check;
  throw new Error(
    'No token was checked for this request. Add expressAuth, fastifyAuth, fetchAuth or VerifierGuard.',
  );
}

/**
 * The user's claims, for a request that the middleware, hook or guard let through.
 *
 * @throws If none of them ran, so that a route left unprotected by mistake fails. Also if the caller is a machine.
 * @example
 * app.get('/orders', expressAuth(verifier), (req, res) => res.json(ordersOf(claimsOf(req).sub)));
 */
export function claimsOf<Custom extends object = object>(request: object): ClaimsWith<Custom> {
  const caller = callerOf<Custom>(request);
  if (caller.type === 'user') return caller.claims;
  throw new Error(
    'The caller is a machine, so there is no user. Use callerOf or @CurrentCaller on this route.',
  );
}

/**
 * The user or machine that made the request. Use it on a route that names `machines`.
 *
 * @throws If no token was checked for the request.
 * @example
 * const caller = callerOf(request);
 * const orders = caller.type === 'machine' ? allOrders() : ordersOf(caller.claims.sub);
 */
export function callerOf<Custom extends object = object>(request: object): Caller<Custom> {
  return checkOf(request).caller as Caller<Custom>;
}

/**
 * The token that was checked for the request.
 *
 * @throws If there was none.
 * @example
 * const forPayments = await verifier.exchangeToken(tokenOf(request), 'https://payments.example.com');
 */
export function tokenOf(request: object): string {
  return checkOf(request).token;
}

/** Unknown options are refused, because ignoring a misspelt `roles` would open the route to every user. */
export function ruleOf(options: RouteOptions): Rule {
  if (!isRecord(options) || Object.keys(options).some((name) => !ROUTE_OPTIONS.includes(name))) {
    throw new VerifierError('invalid_options', `The options of a route are ${ROUTE_OPTIONS.join(', ')}.`);
  }
  const roleLists = 'roles' in options ? [resolveRoles(options.roles)] : [];
  const machines = 'machines' in options ? resolveMachines(options.machines) : undefined;
  if ('users' in options && (options.users !== true || !machines))
    throw new VerifierError('invalid_options', 'users can only be true, and only beside machines.');
  return { users: !machines || 'users' in options || roleLists.length > 0, roleLists, machines };
}

/** Returns undefined if the request may continue. Otherwise it returns the error reply. */
export async function authorize(
  verifier: Verifier,
  request: BearerRequest,
  rule: Rule,
): Promise<Refusal | undefined> {
  return authorizeBy(request.headers.authorization, verifier, request, rule);
}

export async function authorizeBy(
  header: string | null | undefined,
  verifier: Verifier,
  request: object,
  { users, roleLists, machines }: Rule,
): Promise<Refusal | undefined> {
  const token = /^Bearer +(\S.*)$/i.exec(header ?? '')?.[1];
  try {
    if (token === undefined) throw new VerifierError('missing_token');
    // Routes without machines need only `verify`, so an app's own implementation of `Verifier` works there.
    const caller: Caller = machines
      ? await (verifier as ServiceVerifier).verifyCaller(token, machines)
      : { type: 'user', claims: await verifier.verify(token) };
    if (caller.type === 'user') {
      if (!users) throw new VerifierError('caller_not_allowed', 'This request is open to machines only.');
      const allowed = roleLists.every((roles) => roles.some((role) => caller.claims.roles.includes(role)));
      if (!allowed) throw new VerifierError('insufficient_role');
    }
    checked.set(request, { caller, token });
    return undefined;
  } catch (error) {
    if (!(error instanceof VerifierError)) throw error;
    return {
      status: error.status,
      headers: { 'cache-control': 'no-store', ...headersFor(error) },
      body: { error: error.code, error_description: error.message },
    };
  }
}

/** RFC 6750, 3.1: the challenge may use only that RFC's error codes, and has none if no token was sent. */
function headersFor({ code, status }: VerifierError): Record<string, string> {
  if (code === 'missing_token') return { 'www-authenticate': 'Bearer' };
  if (status === 401) return { 'www-authenticate': 'Bearer error="invalid_token"' };
  if (status === 403) return { 'www-authenticate': 'Bearer error="insufficient_scope"' };
  return { 'retry-after': String(RETRY_AFTER_SECONDS) };
}
