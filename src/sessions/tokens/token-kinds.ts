// There are three kinds of access token. A general token has `TOKEN_AUDIENCE`. A narrowed token has the same user and
// session, and one service's audience. A machine token has one service's audience, and no user.

/** The claims that describe the user and the session. */
export interface Grant {
  sub: string;
  sid: string;
  iat: number;
  exp: number;
  client_id: string;
  auth_time: number;
  roles: string[];
  email?: string | undefined;
  email_verified?: boolean | undefined;
  hd?: string | undefined;
}

/** The service that acts for the user, and inside it any that acted before (RFC 8693). */
export interface Act {
  sub: string;
  act?: Act | undefined;
}

export interface AccessClaims extends Grant {
  iss: string;
  aud: string;
  jti: string;
  act?: Act | undefined;
}

/**
 * It must never have `auth_time` or `roles`. Verifiers from before machine tokens require both, so they refuse it
 * and cannot take the machine for a user.
 */
export type MachineClaims = Pick<
  AccessClaims,
  'iss' | 'aud' | 'jti' | 'sub' | 'sid' | 'iat' | 'exp' | 'client_id'
>;

/** A token that we signed. It may have expired or been revoked since. */
export interface Signed<Claims> {
  token: string;
  kid: string;
  claims: Claims;
}

/** A user's token, general or narrowed. */
export type AccessToken = Signed<AccessClaims>;
export type MachineToken = Signed<MachineClaims>;
export type AnyToken = AccessToken | MachineToken;

/** No user ID can contain a slash. */
const SERVICE_PREFIX = 'service/';

/** How tokens and the audit log name a service. */
export const serviceSubject = (name: string): string => SERVICE_PREFIX + name;

export const serviceNameIn = (subject: string): string | undefined =>
  subject.startsWith(SERVICE_PREFIX) ? subject.slice(SERVICE_PREFIX.length) : undefined;

export const isUserToken = (access: AnyToken): access is AccessToken =>
  !access.claims.sub.startsWith(SERVICE_PREFIX);
