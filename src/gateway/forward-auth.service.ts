import type { IncomingMessage, ServerResponse } from 'node:http';
import { Injectable } from '@nestjs/common';
import { DevicesService } from '../http/access/devices.service.js';
import { OriginsService } from '../http/access/origins.service.js';
import { requestId, RequestLogService } from '../http/access/request-log.service.js';
import { SessionAuthService } from '../http/access/session-auth.service.js';
import { ApiError } from '../platform/common/errors.js';
import type { Target } from '../platform/config/services.js';
import { Settings } from '../platform/config/settings.js';
import { TokenAuthService, type Verdict } from '../sessions/token-auth.service.js';
import { CookieAuthService } from '../sessions/cookie-auth.service.js';
import { type AccessToken, type AnyToken, isUserToken } from '../sessions/tokens/token-kinds.js';
import { gatewayQuery } from './gateway-query.js';
import { identityHeaders } from './identity-headers.js';
import { isPageLoad, mayChangeState, originalUrl } from './original-request.js';
import { ServiceCheckService } from './service-check.service.js';
import { type VerifyRoute, verifyRoute } from './verify-route.js';

/** Keeps the reply's headers within the 4 KiB that nginx reads by default. */
const MAX_RETURN_TO = 2000;

interface Check {
  request: IncomingMessage;
  response: ServerResponse;
  route: VerifyRoute;
  start: number;
}

/** The headers of a reply that lets the request pass, or the reason to refuse it. */
type Outcome = string[] | ApiError;

/**
 * Serves `/v1/verify` and `/v1/services/{name}/verify`. It runs before Nest and Fastify for two reasons. The
 * gateway calls it for every request, so it must be fast. And it must accept any method and any appended path,
 * even a malformed one, without reading the body.
 */
@Injectable()
export class ForwardAuthService {
  private readonly waiting: Check[] = [];

  constructor(
    private readonly authenticator: TokenAuthService,
    private readonly cookies: CookieAuthService,
    private readonly callers: SessionAuthService,
    private readonly services: ServiceCheckService,
    private readonly origins: OriginsService,
    private readonly devices: DevicesService,
    private readonly requestLog: RequestLogService,
    private readonly settings: Settings,
  ) {}

  /** If the request is for this route, schedules its response and returns true. */
  take(request: IncomingMessage, response: ServerResponse): boolean {
    const route = verifyRoute(request.url ?? '');
    if (route && this.waiting.push({ request, response, route, start: performance.now() }) === 1)
      setImmediate(() => this.answerAll());
    return route !== undefined;
  }

  /**
   * Checks all the requests of one event loop iteration before writing any response, which keeps the CPU
   * caches warm.
   */
  private answerAll(): void {
    const checks = this.waiting.splice(0).map((check) => [check, this.evaluate(check)] as const);
    for (const [check, outcome] of checks) {
      if (outcome instanceof Promise) void outcome.then((late) => this.answer(check, late));
      else this.answer(check, outcome);
    }
  }

  /** Returns a promise only for a cookie that is due for renewal, or a token signed with an unknown key. */
  private evaluate(check: Check): Outcome | Promise<Outcome> {
    const { request, route } = check;
    try {
      const { roles } = gatewayQuery(request, route.rest);
      const target = route.service === undefined ? undefined : this.services.target(route.service);
      const access = this.authenticate(request);
      if (!(access instanceof Promise)) return this.decide(check, access, target, roles);
      return access
        .then((late) => this.decide(check, late, target, roles))
        .catch((error: unknown) => ApiError.from(error));
    } catch (error) {
      return ApiError.from(error);
    }
  }

  private authenticate(request: IncomingMessage): Verdict<AnyToken> {
    const presented = this.callers.presented(request.headers, mayChangeState(request));
    if (typeof presented === 'string') return this.authenticator.anyBearer(presented);
    return this.cookies.firstLive(presented, () => this.devices.of(request));
  }

  /** Without a `target`, only a general token passes. */
  private decide(
    { request, route }: Check,
    access: AnyToken | undefined,
    target: Target | undefined,
    roles: string[],
  ): Outcome {
    if (!access) return new ApiError('invalid_token');
    const refusal = this.services.refusal(access, target?.audience, route.callers);
    if (refusal) return refusal;
    // Roles apply to users. A machine has none, and passes because the path names it.
    if (isUserToken(access) && !roles.every((role) => access.claims.roles.includes(role)))
      return new ApiError('insufficient_role');
    if (target) return this.services.headers(access, target, request.headers);
    return identityHeaders((access as AccessToken).claims, access.token);
  }

  private answer(check: Check, outcome: Outcome): void {
    if (outcome instanceof ApiError) return this.refuse(check, outcome);
    try {
      check.response.writeHead(200, outcome).end();
      this.report(check);
    } catch (error) {
      this.refuse(check, ApiError.from(error));
    }
  }

  private refuse(check: Check, error: ApiError): void {
    const { request, response, route } = check;
    const id = requestId(request);
    const { origin, authorization } = request.headers;
    const body = JSON.stringify(error.body);
    const login = error.status === 401 && isPageLoad(request) ? this.loginUrl(check) : undefined;
    // nginx cannot pass on a redirect from an auth request, so it builds its own from X-Auth-Login. Other
    // gateways pass on our redirect.
    const redirects =
      login &&
      (gatewayQuery(request, route.rest).login ?? request.headers['x-auth-login-mode']) === 'redirect';
    response
      .writeHead(redirects ? 302 : error.status, {
        ...(redirects ? { location: login } : error.headers(authorization !== undefined)),
        ...(login && !redirects && { 'x-auth-login': login }),
        // The gateway passes these to the browser. Without them, a script would see a network error instead
        // of the 401.
        ...this.origins.corsHeaders(origin),
        'content-type': 'application/json; charset=utf-8',
        'content-length': Buffer.byteLength(body),
        'cache-control': 'no-store',
        'x-request-id': id,
      })
      .end(body);
    this.report(check, error, id);
  }

  private loginUrl({ request, route }: Check): string {
    const returnTo = encodeURIComponent(originalUrl(request, route.rest, this.settings.issuer));
    return `${this.settings.issuer}/login?return_to=${returnTo.length > MAX_RETURN_TO ? '%2F' : returnTo}`;
  }

  private report({ request, response, route, start }: Check, error?: ApiError, id?: string): void {
    const { method = '' } = request;
    this.requestLog.report(
      { method, route: route.pattern, status: response.statusCode, ms: performance.now() - start },
      true,
      () => ({ requestId: id ?? requestId(request), ip: this.devices.of(request).ip, error }),
    );
  }
}
