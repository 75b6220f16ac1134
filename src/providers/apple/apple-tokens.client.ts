import { Injectable } from '@nestjs/common';
import { SignJWT } from 'jose';
import { z } from 'zod';
import { Clock, CLOCK_SKEW } from '../../platform/common/clock.js';
import { parseJsonObject } from '../../platform/common/json.js';
import { parseJws } from '../../platform/common/jws.js';
import { Log } from '../../platform/common/log.js';
import type { AppleSettings } from '../../platform/config/apple-settings.js';
import { Settings } from '../../platform/config/settings.js';
import type { ProviderReply } from '../provider-http.js';
import { APPLE_ORIGIN, APPLE_URLS, AppleHttpService } from './apple-http.service.js';

/** In seconds. We sign a new secret for each call. */
const SECRET_LIFETIME = 300;

export type RevocationOutcome =
  | 'revoked'
  | 'no_code'
  /** `APPLE_PRIVATE_KEY` is not set. */
  | 'no_key'
  /** The code is expired, used, or from another app. */
  | 'code_refused'
  /** The code belongs to another Apple user, whose token we leave alone. */
  | 'wrong_user'
  /** Apple does not accept our team ID, key ID or key. */
  | 'key_refused'
  | 'apple_unavailable';

/** A fresh authorization code from Apple, and what we know about where it came from. */
export interface AppleCode {
  code: string;
  /** The client ID that the code was probably issued to. We try it first, and then each of our other client IDs. */
  clientId?: string;
  /** Required for a code from the web: the `redirect_uri` of that sign-in. */
  redirectUri?: string;
}

const tokenReply = z.object({ refresh_token: z.string().min(1), id_token: z.string() });

function failureOf({ status, text }: ProviderReply): RevocationOutcome {
  const error = status === 400 || status === 401 ? parseJsonObject(text)?.error : undefined;
  if (error === undefined) return 'apple_unavailable';
  return error === 'invalid_client' || error === 'unauthorized_client' ? 'key_refused' : 'code_refused';
}

/** Calls Apple's token and revocation endpoints. We store none of Apple's tokens. */
@Injectable()
export class AppleTokensClient {
  constructor(
    private readonly http: AppleHttpService,
    private readonly settings: Settings,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** Exchanges the code for a token and revokes that token, if it belongs to `sub`. Never rejects. */
  async revoke(sub: string, code: AppleCode | undefined): Promise<RevocationOutcome> {
    const { clientIds = [], key } = this.settings.apple ?? {};
    if (!code) return 'no_code';
    if (!key) return 'no_key';
    const ordered = clientIds.toSorted((a, b) => Number(b === code.clientId) - Number(a === code.clientId));
    const failures: RevocationOutcome[] = [];
    try {
      for (const clientId of ordered) {
        const outcome = await this.revokeAs(clientId, key, sub, code);
        if (outcome !== 'code_refused' && outcome !== 'key_refused') return outcome;
        failures.push(outcome);
      }
    } catch (error) {
      this.log.warn({ err: error }, "Cannot revoke Apple's token");
      return 'apple_unavailable';
    }
    return failures.includes('key_refused') ? 'key_refused' : 'code_refused';
  }

  private async revokeAs(
    clientId: string,
    key: NonNullable<AppleSettings['key']>,
    sub: string,
    { code, redirectUri }: AppleCode,
  ): Promise<RevocationOutcome> {
    const client = { client_id: clientId, client_secret: await this.clientSecret(clientId, key) };
    const post = (url: string, fields: Record<string, string>): Promise<ProviderReply> =>
      this.http.request(url, { method: 'POST', data: new URLSearchParams({ ...client, ...fields }) });

    const redirect = redirectUri === undefined ? undefined : { redirect_uri: redirectUri };
    const exchange = await post(APPLE_URLS.token, { grant_type: 'authorization_code', code, ...redirect });
    const { data: tokens } = tokenReply.safeParse(parseJsonObject(exchange.text));
    if (exchange.status !== 200 || !tokens) return failureOf(exchange);
    // This ID token came straight from Apple over TLS, so it needs no signature check (OpenID Connect 3.1.3.7).
    if (parseJws(tokens.id_token)?.claims.sub !== sub) return 'wrong_user';

    const revocation = await post(APPLE_URLS.revoke, {
      token: tokens.refresh_token,
      token_type_hint: 'refresh_token',
    });
    return revocation.status === 200 ? 'revoked' : failureOf(revocation);
  }

  private clientSecret(clientId: string, key: NonNullable<AppleSettings['key']>): Promise<string> {
    const now = this.clock.seconds();
    // The earlier `iat` allows for our clock being ahead of Apple's.
    const times = { iat: now - CLOCK_SKEW, exp: now + SECRET_LIFETIME };
    return new SignJWT({ iss: key.teamId, sub: clientId, aud: APPLE_ORIGIN, ...times })
      .setProtectedHeader({ alg: 'ES256', kid: key.keyId })
      .sign(key.privateKey);
  }
}
