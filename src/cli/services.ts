import type { Settings } from '../platform/config/settings.js';
import type { OperationsService } from './standalone/operations.service.js';
import { notice } from './output.js';

// Modules are imported when a command runs. Loading Nest takes most of a second, and --help does not need it.

export async function commandSettings(): Promise<Settings> {
  const [{ readEnvironment }, { loadSettings }] = await Promise.all([
    import('../platform/config/environment.js'),
    import('../platform/config/load-settings.js'),
  ]);
  const settings = loadSettings(readEnvironment(), { needsGoogle: false });
  for (const warning of settings.warnings) notice(warning);
  return settings;
}

/** With `make`, a missing database is created. That lets an operator invite the first administrator before the first start. */
export async function administer<T>(
  work: (operations: OperationsService) => Promise<T>,
  database?: 'make',
): Promise<T> {
  const settings = await commandSettings();
  const { withModules, withServices } = await import('./standalone/with-modules.js');
  const { EmptySchemaError } = await import('../platform/database/schema.js');
  const { OperationsModule } = await import('./standalone/operations.module.js');
  const { OperationsService } = await import('./standalone/operations.service.js');
  return withServices(settings, (services) => work(services.get(OperationsService)), [
    OperationsModule,
  ]).catch((error: unknown) => {
    if (database !== 'make' || !(error instanceof EmptySchemaError)) throw error;
    notice(
      `Making a new database ${settings.storage.databaseUrl ? 'at DATABASE_URL' : `in ${settings.storage.dataDir}`}.`,
    );
    return withModules(settings, 'apply', [OperationsModule], (services) =>
      work(services.get(OperationsService)),
    );
  });
}
