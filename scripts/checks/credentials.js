// Checks of the tokens and secrets that callers send.
import { disable, never } from './edits.js';

const idCheck = (name) => disable('providers/token-checks', name);
const eventCheck = (name) => disable('providers/google/security-event.verifier', name);
/** google-auth-library checks some claims too, and would hide the loss of our own check. */
const libraryVerdict = ['providers/google/id-token.verifier', 'if (!libraryAccepts)', 'if (false)'];

export default [
  [
    'ID token: signature',
    'sign-in',
    'did not sign',
    libraryVerdict,
    ['providers/google/id-token.verifier', "'Invalid token signature'", "'-'"],
  ],
  ['ID token: audience', 'sign-in', 'audience', idCheck('audience'), libraryVerdict],
  ['ID token: issuer', 'sign-in', 'issuer', idCheck('issuer'), libraryVerdict],
  ['ID token: expiry', 'sign-in', 'exp .* ago', idCheck('expiry'), libraryVerdict],
  ['ID token: not yet valid', 'sign-in', 'ahead', idCheck('already valid')],
  ['ID token: kind, an event', 'sign-in', 'other kind', idCheck('not a security event')],
  ['ID token: kind, an access token', 'sign-in', 'other kind', idCheck('type')],
  [
    'nonce: matches the request',
    'sign-in',
    'nonces',
    never('sessions/nonces.service', 'named !== undefined'),
  ],
  ['nonce: spent', 'sign-in', 'nonces', ['sessions/sign-in.sql', '...(nonce', '...(false']],
  [
    'nonce: required',
    'sign-in',
    'nonces',
    never('sessions/nonces.service', 'this.settings.google.requireNonce'),
  ],
  [
    'sign-in: cut-off',
    'security-events',
    'cut-off',
    ['users/provisioning.sql', 'identities.cutoff >= ${issuedAt}', '1 = 0'],
  ],
  [
    "sign-in: Google's block",
    'security-events',
    'account-purged',
    ['users/provisioning.sql', 'identities.blocked = 1 OR', ''],
  ],
  ['sign-in: disabled user', 'admin', 'disabling', ['users/provisioning.sql', 'OR users.disabled = 1', '']],
  [
    'event: signature',
    'security-events',
    'bad token',
    ['providers/google/security-event.verifier', 'await this.checkSignature(token, jws);', ''],
  ],
  ['event: audience', 'security-events', 'bad token', eventCheck('audience')],
  ['event: issuer', 'security-events', 'bad token', eventCheck('issuer')],
  ['event: kind', 'security-events', 'bad token', eventCheck('has events')],
  [
    'event: repeat',
    'security-events',
    'repeated jti',
    ['cross-account-protection/event-batch.service', 'first.has(token)', 'true'],
  ],
  [
    'access token: signature',
    'forward-auth',
    'refuses every',
    ['sessions/tokens/access-tokens.service', "return 'signature';", ''],
  ],
  [
    'access token: audience',
    'forward-auth',
    'refuses every',
    never('sessions/tokens/access-tokens.service', 'aud !=='),
    ['sessions/token-auth.service', 'access?.claims.aud === this.settings.tokens.audience', 'access'],
  ],
  [
    'access token: issuer',
    'forward-auth',
    'refuses every',
    never('sessions/tokens/access-tokens.service', 'jws.claims.iss'),
  ],
  [
    'access token: kind',
    'forward-auth',
    'refuses every',
    never('sessions/tokens/access-tokens.service', 'jws.header.typ'),
  ],
  [
    'access token: expiry',
    'sessions',
    'lasts ten',
    never('sessions/token-auth.service', 'this.tokens.hasExpired'),
  ],
  [
    'access token: revocation',
    'sessions',
    'logout ends',
    ['sessions/token-auth.service', 'this.revocations.isRevoked(access.claims.sid) ||', ''],
  ],
  [
    'access token: withdrawn key',
    'signing-keys',
    'compromised',
    ['sessions/token-auth.service', '|| !this.keyring.find(access.kid)', ''],
  ],
  [
    'access token: cache',
    'many-credentials',
    'no token that failed',
    ['sessions/tokens/digest-table', "hash('sha256', token,", "hash('sha256', token.slice(-40),"],
  ],
  [
    'a stale replica refuses tokens',
    'replicas',
    'replica that is cut off',
    never('sessions/revocations/freshness.service', '!this.holds'),
  ],
  [
    'refresh token: MAC',
    'sessions',
    'never issued',
    ['platform/common/secrets', '? text : undefined', '? text : text'],
  ],
  [
    'refresh token: reuse',
    'sessions',
    'grandparent',
    ['sessions/refresh.service', 'await this.sessions.endWithin(', 'void ('],
  ],
  [
    'session: expiry',
    'sessions',
    'ends after',
    never('sessions/renewal-grants.service', 'expiresAt <= now'),
    ['sessions/renewal.sql', 'sql`expires_at > ${now}', 'sql`1 = 1'],
  ],
  [
    'CSRF: sign-in form',
    'browsers',
    'by form',
    ['auth/login-csrf.guard', 'sameSecret(inForm, inCookie)', 'true'],
  ],
  [
    'CSRF: sign-in by JSON',
    'browsers',
    'by JSON',
    ['auth/login-csrf.guard', 'this.origins.require(request.headers);', ''],
  ],
  [
    'CSRF: cookie',
    'browsers',
    'changes nothing',
    ['http/access/session-auth.service', '!isSafeMethod(method)', 'false'],
  ],
  [
    'CSRF: /v1/verify',
    'browsers',
    'changes nothing',
    ['gateway/forward-auth.service', 'mayChangeState(request)', 'false'],
  ],
  [
    'redirect: allowed origins only',
    'browsers',
    'leads only',
    ['http/access/origins.service', '|| !this.allows(url.origin)', ''],
  ],
  [
    'gateway: required role',
    'forward-auth',
    'require_role',
    ['gateway/forward-auth.service', 'roles.every(', '[].every('],
  ],
  [
    'admin token',
    'every-route',
    'but its own',
    ['http/access/operator-auth.service', "&& matches(bearerToken(authorization) ?? '', adminToken)", ''],
  ],
  [
    'client credentials',
    'every-route',
    'but its own',
    ['http/access/operator-auth.service', '&& matches(secret, it.secret)', ''],
  ],
  [
    'Apple: a notification is not an ID token',
    'apple',
    'no token of one provider',
    idCheck('not a security event'),
  ],
  [
    'Apple: an ID token is not a notification',
    'apple',
    'no token of one provider',
    disable('providers/apple/apple-notification.verifier', 'has an event'),
  ],
  [
    'Apple: state works only in the browser that got it',
    'apple-pages',
    'only in the browser that started it',
    ['http/flows/flows.service', '!this.secretsOf(request).some(isSealedWith)', 'false'],
  ],
];
