import {
  applyDecorators,
  createParamDecorator,
  type CustomDecorator,
  type ExecutionContext,
  Res,
  SetMetadata,
  UseGuards,
} from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import type { z } from 'zod';
import type { Actor } from '../../events/audit/audit-entry.js';
import type { ErrorCode } from '../../platform/common/errors.js';
import type { Device } from '../../sessions/session.js';
import type { AccessToken } from '../../sessions/tokens/access-tokens.service.js';
import type { UserAccount } from '../../users/account.js';
import { TokenCheckedGuard } from './token-checked.guard.js';

export type Callers =
  | 'anyone'
  /** Whoever sends a token signed by this provider. The route's own guard checks it, and sets `request.caller`. */
  | 'google'
  | 'apple'
  /** A live session, by general token or cookie. */
  | 'user'
  /** A live session, by cookie. */
  | 'browser'
  /** A session's token or cookie, even if it has expired or the session has ended. */
  | 'session-holder'
  /** A live session, by cookie, of a user with `ADMIN_ROLE`. */
  | 'staff'
  /** A pair from `SERVICE_CLIENTS`. `request.caller` is the service's name. */
  | 'service'
  /** `ADMIN_TOKEN`, or a service with `SERVICE_<NAME>_ADMIN`. `request.caller` is the service's name, if any. */
  | 'admin'
  | 'service-or-admin';

export const CALLERS = Symbol('callers');
export const THROTTLED = Symbol('throttled');
export const TAG = Symbol('tag');
export const OPERATION = Symbol('operation');

/** Says who may call a route. A route without it is closed to everyone. */
export function Allow(callers: Callers): MethodDecorator {
  const declared = SetMetadata(CALLERS, callers);
  const hasOwnGuard = callers === 'google' || callers === 'apple';
  return hasOwnGuard ? applyDecorators(declared, UseGuards(TokenCheckedGuard)) : declared;
}

/** A request counts against its session if it has this kind of credential, and otherwise against its IP address. */
export type Throttle = 'address' | 'refresh-token' | 'cookie';

/** The route counts against `RATE_LIMIT_PER_MINUTE`, and its requests wait in `ThrottleService` under load. */
export const Throttled = (by: Throttle = 'address'): CustomDecorator<symbol> => SetMetadata(THROTTLED, by);

export interface Operation {
  summary: string;
  description?: string;
  /** Needed only if a guard validates the body. A schema in `@Body({ schema })` is found automatically. */
  body?: z.ZodType;
  /** A schema for JSON, or the media type of anything else. */
  reply?: z.ZodType | `${string}/${string}`;
  /** The route's own errors. Those of authentication, body parsing and throttling are added automatically. */
  errors?: ErrorCode[];
}

/** Describes a route in the OpenAPI document. */
export const Describe = (operation: Operation): CustomDecorator<symbol> => SetMetadata(OPERATION, operation);

/** Where the OpenAPI document lists a controller's routes, if not under its own name. */
export const Tag = (name: string): CustomDecorator<symbol> => SetMetadata(TAG, name);

export interface SignedIn {
  user: UserAccount;
  access: AccessToken;
  byCookie: boolean;
}

export interface Staff {
  user: UserAccount;
  actor: Actor;
  /** Whether the sign-in is recent enough to make changes. */
  mayChange: boolean;
}

export interface HeldSession {
  /** There is more than one if the browser sent several of our cookies. */
  sessionIds: string[];
  byCookie: boolean;
  expired: boolean;
}

declare module 'fastify' {
  interface FastifyRequest {
    device: Device;
    /** Who sent the request, as the route's guard identified them. */
    caller: unknown;
  }
  interface FastifyContextConfig {
    /** The format of errors, if it is not our usual JSON. A `page` route still answers a JSON request with JSON. */
    errorFormat?: 'page' | 'risc';
    /** Successes are logged at debug level only. */
    quiet?: boolean;
    /** No other origin may read it, not even an allowed one. */
    ownOrigin?: boolean;
    /** The form may leave out `page_user`, because apps put it on their own pages. A wrong one is still refused. */
    pageUserOptional?: boolean;
  }
}

export function requestOf(context: ExecutionContext): FastifyRequest {
  return context.getArgByIndex<FastifyRequest>(0);
}

export function isJsonRequest(request: FastifyRequest): boolean {
  return /^application\/([\w-]+\+)?json\b/i.test(request.headers['content-type'] ?? '');
}

/**
 * For busy routes, which send their own reply. When Nest sends one, it keeps the request in a WeakMap,
 * where only a full garbage collection frees it. That would cost sign-in an eighth of its rate.
 */
export const OwnReply = (): ParameterDecorator => Res();

export const Caller = createParamDecorator((_: unknown, context) => requestOf(context).caller);
export const From = createParamDecorator((_: unknown, context) => requestOf(context).device);
