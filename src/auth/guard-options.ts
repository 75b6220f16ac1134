import { randomUUID } from 'node:crypto';
import type { AuthModuleOptions } from '@nestjs/passport';
import passport from 'passport';

/**
 * Registers a strategy under a unique name, because Passport's names are global and one process may run two apps.
 * A guard must use the name, and not the strategy itself. Passport copies a strategy for each request only when it
 * looks one up by name. Without that copy, concurrent requests would get each other's results.
 */
export function guardOptions(strategy: passport.Strategy): AuthModuleOptions {
  const name = `id-token:${randomUUID()}`;
  passport.use(name, strategy);
  return { defaultStrategy: name, property: 'caller' };
}
