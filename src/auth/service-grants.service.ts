import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { OperatorAuthService } from '../http/access/operator-auth.service.js';
import { ApiError } from '../platform/common/errors.js';
import type { JsonObject } from '../platform/common/json.js';
import { Metrics } from '../platform/common/metrics.js';
import { validate } from '../platform/common/validation.js';
import { type Service, settingKey } from '../platform/config/services.js';
import { Settings } from '../platform/config/settings.js';
import { TokenAuthService } from '../sessions/token-auth.service.js';
import { MachineTokensService } from '../sessions/tokens/machine-tokens.service.js';
import { NarrowingService } from '../sessions/tokens/narrowing.service.js';
import { type AccessToken, type Act, isUserToken } from '../sessions/tokens/token-kinds.js';
import { AuthService } from './auth.service.js';
import { ACCESS_TOKEN_URN, exchangeSchema, type TokenReply } from './oauth.schemas.js';
import { requestedAudience } from './resource.js';

/** Each exchange by a service makes the token longer, so a loop between services must end. */
export const MAX_ACTORS = 8;

const countActors = (act: Act | undefined): number => (act ? 1 + countActors(act.act) : 0);

/** RFC 8693 uses this code for every fault of the subject token. */
const badSubject = (problem: string): ApiError => new ApiError('invalid_request', `subject_token ${problem}`);

/** The two grants that make tokens for services. Neither writes to the database. */
@Injectable()
export class ServiceGrantsService {
  constructor(
    private readonly auth: AuthService,
    private readonly operators: OperatorAuthService,
    private readonly authenticator: TokenAuthService,
    private readonly narrowing: NarrowingService,
    private readonly machines: MachineTokensService,
    private readonly settings: Settings,
    private readonly metrics: Metrics,
  ) {}

  /** Token exchange (RFC 8693), by an app or by a service. */
  exchange(request: FastifyRequest): Promise<TokenReply> {
    return this.counted('token_exchange', async () => {
      const caller = this.operators.hasClientCredentials(request) ? this.callerOf(request) : undefined;
      const audience = this.targetOf(request, caller);
      const subject = await this.subjectOf(validate(exchangeSchema, request.body).subject_token, caller);
      const reply: TokenReply = this.auth.present(this.narrowing.narrow(subject, audience, caller?.name));
      reply.issued_token_type = ACCESS_TOKEN_URN;
      return reply;
    });
  }

  clientCredentials(request: FastifyRequest): Promise<TokenReply> {
    return this.counted('client_credentials', async () => {
      const caller = this.callerOf(request);
      return this.auth.present(await this.machines.issue(caller.name, this.targetOf(request, caller)));
    });
  }

  private async counted(grant: string, run: () => Promise<TokenReply>): Promise<TokenReply> {
    try {
      const reply = await run();
      this.metrics.serviceTokens.inc({ grant, outcome: 'issued' });
      return reply;
    } catch (error) {
      this.metrics.serviceTokens.inc({ grant, outcome: ApiError.from(error).code });
      throw error;
    }
  }

  private callerOf({ headers, body }: FastifyRequest): Service {
    const name = this.operators.serviceOf(headers.authorization, body);
    if (name === undefined) throw new ApiError('invalid_client');
    const caller = this.settings.services.named(name);
    if (!caller?.calls.length) throw new ApiError('unauthorized_client');
    return caller;
  }

  private targetOf(request: FastifyRequest, caller: Service | undefined): string {
    if ((request.body as JsonObject).scope) throw new ApiError('invalid_scope');
    const target = this.settings.services.withAudience(requestedAudience(request, this.settings));
    if (!target)
      throw new ApiError(
        'invalid_target',
        "Send a service's audience in resource. This grant gives no general token.",
      );
    if (caller && !caller.calls.includes(target.audience)) {
      const setting = `SERVICE_${settingKey(caller.name)}_CALLS`;
      throw new ApiError('invalid_target', `This service may not call that one. Add it to ${setting}.`);
    }
    return target.audience;
  }

  /** An app must present a general token, and a service a token that is meant for it. */
  private async subjectOf(token: string, caller: Service | undefined): Promise<AccessToken> {
    const subject = await this.authenticator.anyBearer(token);
    if (!subject) throw badSubject('is not valid, has expired or was revoked. Get a new one.');
    if (!isUserToken(subject)) throw badSubject('is a machine token. Use client_credentials instead.');
    if (subject.claims.aud !== (caller?.audience ?? this.settings.tokens.audience)) {
      throw badSubject(
        caller
          ? 'is not meant for this service. Send a token with its audience.'
          : "is narrowed already. Only its own service can exchange it, with that service's secret.",
      );
    }
    if (countActors(subject.claims.act) >= MAX_ACTORS)
      throw badSubject(`has passed through ${MAX_ACTORS} services. Look for a loop of calls.`);
    return subject;
  }
}
