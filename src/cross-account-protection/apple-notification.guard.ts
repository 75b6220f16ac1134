import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { requestOf } from '../http/access/route.decorator.js';
import { ApiError } from '../platform/common/errors.js';
import { isJsonObject } from '../platform/common/json.js';
import { Metrics } from '../platform/common/metrics.js';
import { Settings } from '../platform/config/settings.js';
import { AppleNotificationVerifier } from '../providers/apple/apple-notification.verifier.js';
import { requireApple } from '../providers/apple/require-apple.js';
import { SecurityEventError } from '../providers/google/security-event.verifier.js';
import { outcomeOf } from './security-event.guard.js';

/** Sets `request.caller` to a `SecurityEventToken`. */
@Injectable()
export class AppleNotificationGuard implements CanActivate {
  constructor(
    private readonly verifier: AppleNotificationVerifier,
    private readonly settings: Settings,
    private readonly metrics: Metrics,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    requireApple(this.settings);
    const request = requestOf(context);
    const payload = isJsonObject(request.body) ? request.body.payload : undefined;
    try {
      request.caller = await this.verifier.verify(typeof payload === 'string' ? payload.trim() : '');
      return true;
    } catch (error) {
      this.metrics.securityEvents.inc({ type: 'apple.unverified', outcome: outcomeOf(error) });
      // Apple does not use RFC 8935, so this route answers in our usual error format.
      throw error instanceof SecurityEventError ? new ApiError('invalid_request', error.message) : error;
    }
  }
}
