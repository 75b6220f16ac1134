import { VerifierError } from './errors.js';
import { resolveRoles } from './options.js';
import { isRecord } from './shapes.js';
import type { Claims, ClaimsWith, Verifier } from './types.js';

const RETRY_AFTER_SECONDS = 1;

export interface BearerRequest {
  headers: { authorization?: string | undefined };
}

/**
 * What a route requires in addition to a valid token.
 *
 * @example
 * const staffOnly: RouteOptions = { roles: ['admin', 'support'] };
 */
export interface RouteOptions {
  /** The user must hold at least one of these. */
  roles?: readonly string[];
}

/** The user must hold one role from each list. */
export type RoleLists = readonly (readonly string[])[];

export interface Refusal {
  status: number;
  headers: Record<string, string>;
  body: { error: string; error_description: string };
}

// Claims are not stored on the request, so another middleware's `user` or `auth` cannot be mistaken for them.
const admitted = new WeakMap<object, Claims>();

/**
 * The claims of a request that the middleware, hook or guard let through.
 *
 * @throws If none of them ran, so that a route left unprotected by mistake fails.
 * @example
 * app.get('/orders', expressAuth(verifier), (req, res) => res.json(ordersOf(claimsOf(req).sub)));
 */
export function claimsOf<Custom extends object = object>(request: object): ClaimsWith<Custom> {
  const claims = admitted.get(request);
  if (claims) return claims as ClaimsWith<Custom>;
  throw new Error(
    'No token was checked for this request. Add expressAuth, fastifyAuth, fetchAuth or VerifierGuard.',
  );
}

/** Unknown options are refused, because ignoring a misspelt `roles` would open the route to every user. */
export function roleListsOf(options: RouteOptions): RoleLists {
  if (!isRecord(options) || Object.keys(options).some((name) => name !== 'roles')) {
    throw new VerifierError('invalid_options', 'The options of a route are { roles: [...] } or nothing.');
  }
  return 'roles' in options ? [resolveRoles(options.roles)] : [];
}

/** Returns undefined if the request may continue. Otherwise it returns the error reply. */
export async function authorize(
  verifier: Verifier,
  request: BearerRequest,
  roleLists: RoleLists,
): Promise<Refusal | undefined> {
  return authorizeBy(request.headers.authorization, verifier, request, roleLists);
}

export async function authorizeBy(
  header: string | null | undefined,
  verifier: Verifier,
  request: object,
  roleLists: RoleLists,
): Promise<Refusal | undefined> {
  const token = /^Bearer +(\S.*)$/i.exec(header ?? '')?.[1];
  try {
    if (token === undefined) throw new VerifierError('missing_token');
    const claims = await verifier.verify(token);
    const allowed = roleLists.every((roles) => roles.some((role) => claims.roles.includes(role)));
    if (!allowed) throw new VerifierError('insufficient_role');
    admitted.set(request, claims);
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
