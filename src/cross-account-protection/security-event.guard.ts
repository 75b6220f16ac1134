import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { requestOf } from '../http/access/route.decorator.js';
import { Metrics } from '../platform/common/metrics.js';
import {
  SecurityEventError,
  SecurityEventVerifier,
  UnconfirmedKeyError,
} from '../providers/google/security-event.verifier.js';

/** `failed` pages someone, so it is only for what no stranger can cause. */
export function outcomeOf(error: unknown): string {
  if (error instanceof SecurityEventError) return error.code;
  return error instanceof UnconfirmedKeyError ? 'unconfirmed_key' : 'failed';
}

/** Leaves a `SecurityEventToken` in `request.caller`. */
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
