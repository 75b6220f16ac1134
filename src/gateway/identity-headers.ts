import type { AccessToken } from '../sessions/tokens/access-tokens.service.js';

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
export function identityHeaders({ token, claims }: AccessToken): string[] {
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
