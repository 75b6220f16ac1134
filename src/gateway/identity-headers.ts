import type { AccessToken } from '../sessions/tokens/access-tokens.service.js';

/** Printable ASCII stays. `%` is encoded too, or two different addresses could read the same. */
function headerText(text = ''): string {
  return /^[!-$&-~]*$/.test(text) ? text : text.replace(/[^!-$&-~]+/gu, encodeURIComponent);
}

/** Names and values in turn. All are always there, so that a gateway overwrites whatever the client sent. */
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
