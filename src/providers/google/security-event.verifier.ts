import { Injectable } from '@nestjs/common';
import { ApiError } from '../../platform/common/errors.js';
import { isJsonObject } from '../../platform/common/json.js';
import { type Jws, parseJws, signatureMatches } from '../../platform/common/jws.js';
import { Settings } from '../../platform/config/settings.js';
import { type Check, hasEventClaims, isSignedWithRs256 } from '../token-checks.js';
import type { Provider } from '../verified-identity.js';
import { GoogleKeysService } from './google-keys.service.js';
import { sameIssuer, type SecurityEventToken, toSecurityEventToken } from './security-event.js';

/** The codes of RFC 8935 that we use. */
export const EVENT_ERRORS = ['invalid_request', 'invalid_key', 'invalid_issuer', 'invalid_audience'] as const;
export type EventErrorCode = (typeof EVENT_ERRORS)[number];

/** The token is invalid. Google will not send it again, so never use this error for a failure on our side. */
export class SecurityEventError extends Error {
  constructor(
    readonly code: EventErrorCode,
    description: string,
  ) {
    super(description);
  }
}

/** The key is unknown, and it is too soon to fetch the keys again. Anyone can cause this error. */
export class UnconfirmedKeyError extends ApiError {
  constructor(provider: Provider) {
    super(`${provider}_unavailable`, 'The key may be new. Send the event again.', { retryAfter: 10 });
  }
}

export interface EventPolicy {
  issuer: string;
  clientIds: string[];
}

/** We do not check `exp`, because an event reports something that has happened and stays true. */
export const EVENT_CHECKS: Required<Check<EventErrorCode, EventPolicy>>[] = [
  {
    // Only this separates an event from an ID token, which has the same keys, issuer and audience.
    name: 'has events',
    passes: ({ claims }) => isJsonObject(claims.events) && Object.keys(claims.events).length > 0,
    code: 'invalid_request',
    remedy: 'The token has no events. Send a security event token, not an ID token or access token.',
  },
  {
    name: 'required claims',
    passes: hasEventClaims,
    code: 'invalid_request',
    remedy: 'The token needs a jti and an iat.',
  },
  {
    name: 'algorithm',
    passes: isSignedWithRs256,
    code: 'invalid_key',
    remedy: 'The token must be signed with RS256 and name its key.',
  },
  {
    name: 'issuer',
    passes: ({ claims }, { issuer }) => sameIssuer(claims.iss, issuer),
    code: 'invalid_issuer',
    remedy: "The issuer is not the one in Google's RISC configuration.",
  },
  {
    name: 'audience',
    passes: ({ claims }, { clientIds }) => clientIds.some((id) => [claims.aud].flat().includes(id)),
    code: 'invalid_audience',
    remedy: 'The audience is none of GOOGLE_CLIENT_IDS. List every client ID of the project there.',
  },
];

@Injectable()
export class SecurityEventVerifier {
  constructor(
    private readonly keys: GoogleKeysService,
    private readonly settings: Settings,
  ) {}

  async policy(): Promise<EventPolicy> {
    return { issuer: (await this.keys.forEvents()).issuer, clientIds: this.settings.google.clientIds };
  }

  async verify(token: string): Promise<SecurityEventToken> {
    const jws = parseJws(token);
    if (!jws) throw new SecurityEventError('invalid_request', 'The body must be one signed token, alone.');
    const policy = await this.policy();
    const failed = EVENT_CHECKS.find((check) => !check.passes(jws, policy));
    if (failed) throw new SecurityEventError(failed.code, failed.remedy);
    await this.checkSignature(token, jws);
    return toSecurityEventToken(jws.claims);
  }

  async checkSignature(token: string, { header }: Jws): Promise<void> {
    const key = await (await this.keys.forEvents()).keys.find(String(header.kid));
    if (key === 'unconfirmed') throw new UnconfirmedKeyError('google');
    if (key === 'unknown') throw new SecurityEventError('invalid_key', 'Google does not publish this key.');
    if (header.alg !== 'RS256' || !signatureMatches(token, key))
      throw new SecurityEventError('invalid_key', 'The signature does not match.');
  }
}
