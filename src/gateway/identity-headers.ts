import type { AccessClaims, MachineClaims } from '../sessions/tokens/token-kinds.js';

type Identity = Pick<AccessClaims, 'sub' | 'sid' | 'roles' | 'email' | 'email_verified' | 'hd'>;

/**
 * Percent-encodes all but printable ASCII. `%` is encoded too, so that two different values never look the
 * same.
 */
function headerText(text = ''): string {
  return /^[!-$&-~]*$/.test(text) ? text : text.replace(/[^!-$&-~]+/gu, encodeURIComponent);
}

/**
 * Returns alternating header names and values. Every header is sent, even if empty, so that the gateway
 * overwrites any copy that the client sent.
 */
export function identityHeaders(claims: Identity, token: string): string[] {
  // prettier-ignore
  return [
    'X-Auth-User-Id', headerText(claims.sub),
    'X-Auth-Session-Id', claims.sid,
    'X-Auth-Email', claims.email_verified ? headerText(claims.email) : '',
    'X-Auth-Roles', claims.roles.join(','),
    'X-Auth-Hosted-Domain', headerText(claims.hd),
    'X-Auth-Token', token,
    'Cache-Control', 'no-store',
    'Content-Length', '0',
  ];
}

/** A machine is not a user, so the headers that describe a user are empty. */
export function machineHeaders({ sid }: MachineClaims, token: string): string[] {
  return identityHeaders({ sub: '', sid, roles: [] }, token);
}
