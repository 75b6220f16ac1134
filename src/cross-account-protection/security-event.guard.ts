import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { requestOf } from '../http/access/route.decorator.js';
import { Metrics } from '../platform/common/metrics.js';
import {
  SecurityEventError,
  SecurityEventVerifier,
  UnconfirmedKeyError,
} from '../providers/google/security-event.verifier.js';

/** The outcome `failed` triggers an alert, so we use it only for errors that an outsider cannot cause. */
export function outcomeOf(error: unknown): string {
  if (error instanceof SecurityEventError) return error.code;
  return error instanceof UnconfirmedKeyError ? 'unconfirmed_key' : 'failed';
}

/** Sets `request.caller` to a `SecurityEventToken`. */
@Injectable()
export class SecurityEventGuard implements CanActivate {
  constructor(
    private readonly verifier: SecurityEventVerifier,
    private readonly metrics: Metrics,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = requestOf(context);
    try {
      request.caller = await this.verifier.verify(
        typeof request.body === 'string' ? request.body.trim() : '',
      );
      return true;
    } catch (error) {
      this.metrics.securityEvents.inc({ type: 'unverified', outcome: outcomeOf(error) });
      throw error;
    }
  }
}
