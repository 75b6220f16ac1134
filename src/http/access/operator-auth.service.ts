import { unescape } from 'node:querystring';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { ApiError } from '../../platform/common/errors.js';
import { isJsonObject } from '../../platform/common/json.js';
import { sameSecret } from '../../platform/common/secrets.js';
import { settingKey } from '../../platform/config/services.js';
import { unquoted } from '../../platform/config/setting-types.js';
import { Settings } from '../../platform/config/settings.js';
import { isSafeMethod } from './origins.service.js';

/** Returns undefined if the scheme is not Bearer, and an empty string if the token is missing. */
export function bearerToken(authorization: string | undefined): string | undefined {
  return authorization && /^bearer( |$)/i.test(authorization)
    ? authorization.slice(7).trimStart()
    : undefined;
}

const formDecode = (text: string): string => unescape(text.replaceAll('+', ' '));

/** Docker's `--env-file` keeps the quotes around a value, so a caller may send its secret with them. */
const matches = (given: string, secret: string): boolean => sameSecret(unquoted(given), secret);

/** Recognises the credentials that come from settings: service clients and the admin token. */
@Injectable()
export class OperatorAuthService {
  constructor(private readonly settings: Settings) {}

  /**
   * Lets a request into the admin API. Returns the name of the service that sent it, or undefined for `ADMIN_TOKEN`.
   */
  admitToAdminApi({ headers: { authorization }, method }: FastifyRequest): string | undefined {
    const { adminToken, services } = this.settings;
    const hasServices = services.all.some(({ admin }) => admin !== undefined);
    if (adminToken === undefined && !hasServices) throw new ApiError('not_found');
    if (this.isAdmin(authorization)) return undefined;
    const name = this.serviceOf(authorization);
    const service = name === undefined ? undefined : services.named(name);
    if (!service?.admin) {
      const orService = hasServices
        ? ', or the Basic credentials of a service with SERVICE_<NAME>_ADMIN'
        : '';
      throw new ApiError('invalid_token', `Send ADMIN_TOKEN as the bearer token${orService}.`);
    }
    if (service.admin !== 'write' && !isSafeMethod(method)) {
      const setting = `SERVICE_${settingKey(service.name)}_ADMIN`;
      throw new ApiError(
        'caller_not_allowed',
        `This service may only read. A change needs ${setting}=write.`,
      );
    }
    return service.name;
  }

  isAdmin(authorization: string | undefined): boolean {
    const { adminToken } = this.settings;
    return adminToken !== undefined && matches(bearerToken(authorization) ?? '', adminToken);
  }

  /** Whether the request claims to come from a service. An app may send a `client_id`, but it has no secret. */
  hasClientCredentials({ headers, body }: FastifyRequest): boolean {
    return (
      /^basic\b/i.test(headers.authorization ?? '') || (isJsonObject(body) && Boolean(body.client_secret))
    );
  }

  /** Returns the name of the service whose secret is in the header or the body, or undefined. */
  serviceOf(authorization: string | undefined, body?: unknown): string | undefined {
    const basic = /^basic +(\S+)$/i.exec(authorization ?? '')?.[1];
    if (basic === undefined)
      return isJsonObject(body) ? this.find(body.client_id, body.client_secret) : undefined;
    const [name = '', ...rest] = Buffer.from(basic, 'base64').toString().split(':');
    const secret = rest.join(':');
    // OAuth libraries form-encode the pair first, as RFC 6749 says. `curl -u` and Prometheus do not.
    return this.find(name, secret) ?? this.find(formDecode(name), formDecode(secret));
  }

  private find(name: unknown, secret: unknown): string | undefined {
    if (typeof secret !== 'string') return undefined;
    return this.settings.serviceClients.find((it) => it.name === name && matches(secret, it.secret))?.name;
  }
}
