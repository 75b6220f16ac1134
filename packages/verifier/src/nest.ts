// eslint-disable-next-line no-restricted-imports -- an optional peer, loaded by this subpath alone: only Nest can make its parameter decorators and exceptions
import * as nest from '@nestjs/common';
import {
  authorize,
  type BearerRequest,
  callerOf,
  claimsOf,
  type RoleLists,
  type Rule,
  ruleOf,
} from './authorize.js';
import { createVerifier } from './create-verifier.js';
import { VerifierError } from './errors.js';
import { resolveRoles } from './options.js';
import { isRecord } from './shapes.js';
import type { Claims, Verifier, VerifierOptions } from './types.js';

const ROLES = Symbol('roles');
const MACHINES = Symbol('machines');
const PUBLIC = Symbol('public');

/** Express's response and Fastify's reply both have this method. */
interface NestResponse {
  header(name: string, value: string): unknown;
}

/**
 * The injection token under which {@link VerifierGuard} looks for its verifier.
 *
 * @example
 * const providers = [
 *   { provide: VERIFIER, useFactory: () => createVerifier(options) },
 *   { provide: APP_GUARD, useClass: VerifierGuard },
 * ];
 */
export const VERIFIER = Symbol('tokensignin verifier');

/**
 * Answers 401, 403 or 503 unless the request has a good bearer token. Refuses whatever is not plain
 * HTTP (GraphQL, WebSocket and microservice handlers) unless it is {@link Public}.
 *
 * @example
 * app.useGlobalGuards(new VerifierGuard(verifier));
 */
@nest.Injectable()
export class VerifierGuard implements nest.CanActivate {
  constructor(@nest.Inject(VERIFIER) private readonly verifier: Verifier) {
    if (arguments.length > 1)
      throw new VerifierError(
        'invalid_options',
        'VerifierGuard takes no options. Ask for roles with @Roles().',
      );
  }

  async canActivate(context: nest.ExecutionContext): Promise<boolean> {
    const targets = [context.getClass(), context.getHandler()];
    const roleLists = targets.flatMap(roleListsOn);
    const named = Reflect.getMetadata(MACHINES, context.getHandler()) as Rule | undefined;
    const isRestricted = roleLists.length > 0 || named !== undefined;
    if (!isRestricted && targets.some((target) => Reflect.hasMetadata(PUBLIC, target))) return true;
    if (context.getType() !== 'http') return false;

    const http = context.switchToHttp();
    const users = !named || named.users || roleListsOn(context.getHandler()).length > 0;
    const rule = { users, roleLists, machines: named?.machines };
    const refusal = await authorize(this.verifier, http.getRequest<BearerRequest>(), rule);
    if (!refusal) return true;
    const response = http.getResponse<NestResponse>();
    for (const [name, value] of Object.entries(refusal.headers)) response.header(name, value);
    throw new nest.HttpException(refusal.body, refusal.status);
  }
}

/**
 * Requires at least one of these roles. If several `@Roles` apply, for example on a controller and on its method, the
 * user must satisfy each of them.
 *
 * @example
 * class OrdersController {
 *   \@Roles('admin', 'support') \@Delete(':id') remove() {}
 * }
 */
export function Roles(...roles: [string, ...string[]]): ClassDecorator & MethodDecorator {
  const list = resolveRoles(roles);
  return (target: object, _name?: string | symbol, descriptor?: PropertyDescriptor) => {
    const holder = (descriptor?.value ?? target) as object;
    Reflect.defineMetadata(ROLES, [...roleListsOn(holder), list], holder);
  };
}

/**
 * Lets the named services call this method as themselves. Users are then refused, unless the method also has
 * {@link Roles} or you pass `{ users: true }`. It cannot go on a controller, so that a new method is never open to a
 * machine by accident.
 *
 * @example
 * class OrdersController {
 *   \@Machines(['nightly']) \@Post('settle') settle() {}
 *   \@Machines(['nightly'], { users: true }) \@Get() list(\@CurrentCaller() caller: Caller) {}
 * }
 */
export function Machines(names: readonly string[], options: { users?: true } = {}): MethodDecorator {
  if (!isRecord(options) || Object.keys(options).some((name) => name !== 'users'))
    throw new VerifierError(
      'invalid_options',
      "Write @Machines(['name']) or @Machines(['name'], { users: true }).",
    );
  const rule = ruleOf({ ...options, machines: names });
  return (_target: object, _name: string | symbol, descriptor?: PropertyDescriptor) => {
    const method = descriptor?.value as object | undefined;
    if (!method || Reflect.hasMetadata(MACHINES, method))
      throw new VerifierError('invalid_options', '@Machines goes on a method, and only once.');
    Reflect.defineMetadata(MACHINES, rule, method);
  };
}

/**
 * Lets requests reach a method or controller without a token, unless {@link Roles} or {@link Machines} also applies.
 *
 * @example
 * class HealthController {
 *   \@Public() \@Get('healthz') health() {}
 * }
 */
export function Public(): ClassDecorator & MethodDecorator {
  return nest.SetMetadata(PUBLIC, true);
}

/**
 * Passes the claims, or one of them, to a handler. Fails the request if the guard checked no user's token.
 *
 * @example
 * class OrdersController {
 *   \@Get() list(\@CurrentUser() user: Claims, \@CurrentUser('sub') userId: string) {}
 * }
 */
export const CurrentUser: (claim?: keyof Claims) => ParameterDecorator = nest.createParamDecorator(
  (claim: keyof Claims | undefined, context: nest.ExecutionContext) => {
    const claims = claimsOf(context.switchToHttp().getRequest<object>());
    return claim === undefined ? claims : claims[claim];
  },
);

/**
 * Passes the user or machine that made the request to a handler. Fails the request if the guard checked no token.
 *
 * @example
 * class OrdersController {
 *   \@Machines(['nightly']) \@Post('settle') settle(\@CurrentCaller() caller: Caller) {}
 * }
 */
export const CurrentCaller: () => ParameterDecorator = nest.createParamDecorator(
  (_data: unknown, context: nest.ExecutionContext) => callerOf(context.switchToHttp().getRequest<object>()),
);

/** For {@link VerifierModule.forRootAsync}. */
export type VerifierModuleOptions = Pick<nest.ModuleMetadata, 'imports'> &
  Pick<nest.FactoryProvider<VerifierOptions>, 'inject' | 'useFactory'>;

/**
 * Makes a verifier, puts {@link VerifierGuard} before every route, and closes the verifier with the app. In a test,
 * override {@link VERIFIER}.
 *
 * @example
 * const imports = [VerifierModule.forRoot({ issuer, audience, clientId, clientSecret })];
 */
@nest.Module({})
export class VerifierModule implements nest.OnApplicationShutdown {
  constructor(@nest.Inject(VERIFIER) private readonly verifier: Verifier) {}

  static forRoot(options: VerifierOptions): nest.DynamicModule {
    return this.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync({ imports = [], inject = [], useFactory }: VerifierModuleOptions): nest.DynamicModule {
    const providers = [
      {
        provide: VERIFIER,
        inject,
        useFactory: async (...given: unknown[]) => createVerifier(await useFactory(...given)),
      },
      // This is the value of APP_GUARD. Importing it would make @nestjs/core a peer dependency.
      { provide: 'APP_GUARD', useClass: VerifierGuard },
    ];
    return { module: VerifierModule, global: true, imports, providers, exports: [VERIFIER] };
  }

  onApplicationShutdown(): Promise<void> {
    return this.verifier.close();
  }
}

function roleListsOn(target: object): RoleLists {
  return (Reflect.getMetadata(ROLES, target) as RoleLists | undefined) ?? [];
}
