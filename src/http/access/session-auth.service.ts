import type { IncomingHttpHeaders } from 'node:http';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { ApiError } from '../../platform/common/errors.js';
import { isJsonObject } from '../../platform/common/json.js';
import { TokenAuthService } from '../../sessions/token-auth.service.js';
import { CookieAuthService } from '../../sessions/cookie-auth.service.js';
import { CredentialsService, looksLikeCredential } from '../../sessions/credentials.service.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { AccessTokensService } from '../../sessions/tokens/access-tokens.service.js';
import { TOKEN_EXCHANGE } from '../../sessions/tokens/grant-types.js';
import { isUserToken, serviceSubject } from '../../sessions/tokens/token-kinds.js';
import { bearerToken, OperatorAuthService } from './operator-auth.service.js';
import { isSafeMethod, OriginsService } from './origins.service.js';
import type { HeldSession, SignedIn } from './route.decorator.js';
import { SessionCookieService } from './session-cookie.service.js';

/** Finds the session behind a request. */
@Injectable()
export class SessionAuthService {
  constructor(
    private readonly authenticator: TokenAuthService,
    private readonly cookies: CookieAuthService,
    private readonly sessions: SessionsService,
    private readonly tokens: AccessTokensService,
    private readonly credentials: CredentialsService,
    private readonly cookie: SessionCookieService,
    private readonly origins: OriginsService,
    private readonly operators: OperatorAuthService,
  ) {}

  /**
   * Returns the bearer token or the cookies. If a request has one of our bearer tokens, we ignore the cookie, even when
   * that token is invalid. Any other bearer token is ignored, and we check the cookie.
   */
  presented(headers: IncomingHttpHeaders, changesState: boolean): string | string[] {
    const token = bearerToken(headers.authorization);
    if (token === undefined) return this.cookiesOf(headers, changesState);
    const hasCookie = headers.cookie?.includes(this.cookie.name) === true;
    if (!hasCookie || looksLikeCredential(token) || this.tokens.mayBeOurs(token)) return token;
    return this.cookiesOf(headers, changesState);
  }

  async signedIn({ headers, method, device }: FastifyRequest, by: 'either' | 'cookie'): Promise<SignedIn> {
    const changes = !isSafeMethod(method);
    const presented = by === 'either' ? this.presented(headers, changes) : this.cookiesOf(headers, changes);
    const byCookie = typeof presented !== 'string';
    const access = await (byCookie
      ? this.cookies.firstLive(presented, () => device)
      : this.authenticator.bearer(presented));
    // These routes read the user's row anyway, so the same query also checks that the session still exists.
    const user = access && (await this.sessions.userOf(access.claims.sid));
    if (!user) throw new ApiError('invalid_token');
    return { user, access, byCookie };
  }

  async heldSession({ headers, method }: FastifyRequest): Promise<HeldSession> {
    const presented = this.presented(headers, !isSafeMethod(method));
    if (typeof presented !== 'string') {
      const sessionIds = this.credentials.sessionsOf(presented);
      if (sessionIds.length === 0) throw new ApiError('invalid_token');
      return { sessionIds, byCookie: true, expired: false };
    }
    const access = this.authenticator.ifGeneral(await this.authenticator.signedByUs(presented));
    if (!access) throw new ApiError('invalid_token');
    return { sessionIds: [access.claims.sid], byCookie: false, expired: this.tokens.hasExpired(access) };
  }

  /**
   * Returns the owner of the rate limit that a request counts against, if we issued its credential. This does not query
   * the database.
   */
  claimedSession({ headers, body }: FastifyRequest, by: 'refresh-token' | 'cookie'): string | undefined {
    if (by === 'cookie') return this.credentials.sessionsOf(this.cookie.read(headers))[0];
    const fields = isJsonObject(body) ? body : {};
    if (fields.grant_type === 'client_credentials')
      return this.grantOwner(this.operators.serviceOf(headers.authorization, fields), undefined);
    if (fields.grant_type === TOKEN_EXCHANGE)
      return this.grantOwner(this.operators.serviceOf(headers.authorization, fields), fields.subject_token);
    const token = fields.refresh_token;
    return typeof token === 'string' ? this.credentials.decode('app', token)?.sessionId : undefined;
  }

  /**
   * A service has one limit for each session that it acts for, and one for its machine tokens. So a busy service is not
   * limited by its IP address, and cannot use up the limit that the user needs to refresh.
   */
  private grantOwner(service: string | undefined, subjectToken: unknown): string | undefined {
    const read = typeof subjectToken === 'string' ? this.tokens.read(subjectToken) : undefined;
    const subject = typeof read === 'object' && isUserToken(read) ? read : undefined;
    if (service !== undefined) return `${serviceSubject(service)} ${subject?.claims.sid ?? ''}`;
    const general = this.authenticator.ifGeneral(subject);
    return general && `exchange ${general.claims.sid}`;
  }

  private cookiesOf(headers: IncomingHttpHeaders, changesState: boolean): string[] {
    const values = this.cookie.read(headers);
    if (values.length > 0 && changesState) this.origins.require(headers);
    return values;
  }
}
