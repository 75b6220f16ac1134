import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { ApiError } from '../../platform/common/errors.js';

/**
 * `@Allow` adds this to a route that takes a token from Google or Apple. It runs after the route's own guards, and
 * refuses the request unless one of them has checked the token and set `request.caller`.
 */
export class TokenCheckedGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    if (context.getArgByIndex<{ caller: unknown }>(0).caller) return true;
    const route = `${context.getClass().name}.${context.getHandler().name}`;
    throw ApiError.from(new Error(`No guard of ${route} checked the token and set request.caller.`));
  }
}
