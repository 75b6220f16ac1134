// eslint-disable-next-line no-restricted-imports -- an optional peer, loaded by this subpath alone: only Nest can make its parameter decorators and exceptions
import * as nest from '@nestjs/common';
import { authorize, type BearerRequest, claimsOf, type RoleLists } from './authorize.js';
import { createVerifier } from './create-verifier.js';
import { VerifierError } from './errors.js';
import { resolveRoles } from './options.js';
import type { Claims, Verifier, VerifierOptions } from './types.js';

const ROLES = Symbol('roles');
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
    if (roleLists.length === 0 && targets.some((target) => Reflect.hasMetadata(PUBLIC, target))) return true;
    if (context.getType() !== 'http') return false;

    const http = context.switchToHttp();
    const refusal = await authorize(this.verifier, http.getRequest<BearerRequest>(), roleLists);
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
 * Lets requests reach a method or controller without a token, unless {@link Roles} also applies.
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
 * Passes the claims, or one of them, to a handler. Fails the request if the guard checked no token.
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
