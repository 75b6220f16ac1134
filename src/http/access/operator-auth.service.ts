import { unescape } from 'node:querystring';
import { Injectable } from '@nestjs/common';
import { isJsonObject } from '../../platform/common/json.js';
import { sameSecret } from '../../platform/common/secrets.js';
import { unquoted } from '../../platform/config/setting-types.js';
import { Settings } from '../../platform/config/settings.js';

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

  get hasAdmin(): boolean {
    return this.settings.adminToken !== undefined;
  }

  isAdmin(authorization: string | undefined): boolean {
    const { adminToken } = this.settings;
    return adminToken !== undefined && matches(bearerToken(authorization) ?? '', adminToken);
  }

  isService(authorization: string | undefined, body: unknown): boolean {
    const basic = /^basic +(\S+)$/i.exec(authorization ?? '')?.[1];
    if (basic === undefined) return isJsonObject(body) && this.knows(body.client_id, body.client_secret);
    const [name = '', ...rest] = Buffer.from(basic, 'base64').toString().split(':');
    const secret = rest.join(':');
    // OAuth libraries form-encode the pair first, as RFC 6749 says. `curl -u` and Prometheus do not.
    return this.knows(name, secret) || this.knows(formDecode(name), formDecode(secret));
  }

  private knows(name: unknown, secret: unknown): boolean {
    return (
      typeof secret === 'string' &&
      this.settings.serviceClients.some((client) => client.name === name && matches(secret, client.secret))
    );
  }
}
