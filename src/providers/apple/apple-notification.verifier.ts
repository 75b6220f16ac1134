import { Injectable } from '@nestjs/common';
import { type Jws, parseJws, signatureMatches } from '../../platform/common/jws.js';
import { Settings } from '../../platform/config/settings.js';
import type { SecurityEventToken } from '../google/security-event.js';
import {
  type EventErrorCode,
  SecurityEventError,
  UnconfirmedKeyError,
} from '../google/security-event.verifier.js';
import { type Check, hasEventClaims, isSignedWithRs256 } from '../token-checks.js';
import { namesAppleAsIssuer } from './apple-id-token.checks.js';
import { AppleKeysService } from './apple-keys.service.js';
import { eventIn, toAppleNotification } from './apple-notification.js';
import { requireApple } from './require-apple.js';

/** We do not check `exp`, because a notification reports something that has happened and stays true. */
export const NOTIFICATION_CHECKS: Required<Check<EventErrorCode, { clientIds: string[] }>>[] = [
  {
    // Only this separates a notification from an ID token, which has the same keys, issuer and audience.
    name: 'has an event',
    passes: ({ claims }) => eventIn(claims) !== undefined,
    code: 'invalid_request',
    remedy: "The token has no event of Apple's. Send a notification from Apple, not another kind of token.",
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
    passes: namesAppleAsIssuer,
    code: 'invalid_issuer',
    remedy: 'The token was not issued by appleid.apple.com.',
  },
  {
    name: 'audience',
    passes: ({ claims }, { clientIds }) => clientIds.some((id) => [claims.aud].flat().includes(id)),
    code: 'invalid_audience',
    remedy: 'The audience is none of APPLE_CLIENT_IDS. List the bundle ID of your primary app there too.',
  },
];

/** Verifies Apple's server-to-server notifications. */
@Injectable()
export class AppleNotificationVerifier {
  constructor(
    private readonly keys: AppleKeysService,
    private readonly settings: Settings,
  ) {}

  async verify(token: string): Promise<SecurityEventToken> {
    const policy = requireApple(this.settings);
    const jws = parseJws(token);
    if (!jws)
      throw new SecurityEventError('invalid_request', 'The body must be {"payload": "<a signed token>"}.');
    const failed = NOTIFICATION_CHECKS.find((check) => !check.passes(jws, policy));
    if (failed) throw new SecurityEventError(failed.code, failed.remedy);
    await this.checkSignature(token, jws);
    return toAppleNotification(jws.claims);
  }

  async checkSignature(token: string, { header }: Jws): Promise<void> {
    const key = await this.keys.find(String(header.kid));
    if (key === 'unconfirmed') throw new UnconfirmedKeyError('apple');
    if (key === 'unknown') throw new SecurityEventError('invalid_key', 'Apple does not publish this key.');
    if (!signatureMatches(token, key))
      throw new SecurityEventError('invalid_key', 'The signature does not match.');
  }
}
