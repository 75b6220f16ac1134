import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { requestOf } from '../http/access/route.decorator.js';
import { ApiError } from '../platform/common/errors.js';

/** The query parameters that a route reads, and whether it reads a body. Without this, it reads neither. */
export const Reads = Reflector.createDecorator<{ query?: string[]; body?: true }>();

const CACHE_BUSTER = /^(_|\d[\d.]*|_?(t|ts|v|dc|cb|rand(om)?|timestamp|no[_-]?cache|cache[_-]?bust(er)?))$/i;

/**
 * Refuses input that the route does not read. If it were ignored, a misspelt `?emial=` would list everyone, and a
 * `user_id` sent to `end-all` would still sign everyone out.
 */
@Injectable()
export class KnownInputGuard implements CanActivate {
  constructor(private readonly reflector: Reflector) {}

  canActivate(context: ExecutionContext): boolean {
    const request = requestOf(context);
    const reads = this.reflector.get(Reads, context.getHandler()) as Parameters<typeof Reads>[0];
    const known = reads?.query ?? [];
    const unknown = Object.keys(request.query as object).find(
      (name) => !known.includes(name) && !CACHE_BUSTER.test(name),
    );
    if (unknown !== undefined) {
      // A longer or stranger name is not repeated in the error, because it may be a misplaced secret.
      const shown = /^[\w[\]-]{1,24}$/.test(unknown) ? `The parameter ${unknown}` : 'A parameter';
      throw new ApiError(
        'invalid_request',
        `${shown} is unknown. This route takes ${known.join(', ') || 'none'}.`,
      );
    }
    if (!reads?.body && Object.keys(request.body ?? {}).length > 0)
      throw new ApiError('invalid_request', 'This route takes no body, and would not be narrowed by one.');
    return true;
  }
}
