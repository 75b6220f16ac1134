import 'reflect-metadata';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type INestApplicationContext, Module, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Clock } from '../../platform/common/clock.js';
import { CommonModule } from '../../platform/common/common.module.js';
import { ApiError } from '../../platform/common/errors.js';
import { createLog } from '../../platform/common/log.js';
import { SECRET_FILE } from '../../platform/config/generated-secret.js';
import type { Settings } from '../../platform/config/settings.js';
import { DatabaseModule } from '../../platform/database/database.module.js';
import { type MigrationMode, noDatabaseAt } from '../../platform/database/schema.js';
import { GoogleModule } from '../../providers/google/google.module.js';
import { LifecycleModule } from '../../sessions/lifecycle/lifecycle.module.js';

@Module({})
class StandaloneModule {}

type Work<T> = (services: INestApplicationContext) => Promise<T>;

/**
 * Runs `work` with some of the service's own modules on its database, without HTTP or background work.
 * In `require` mode, a missing or outdated database is an error: it is not created or migrated.
 */
export async function withModules<T>(
  settings: Settings,
  mode: MigrationMode,
  modules: Type[],
  work: Work<T>,
): Promise<T> {
  const runtime = { settings, log: createLog('silent', process.stderr), clock: new Clock() };
  const imports = [CommonModule.register(runtime), DatabaseModule.register(runtime, mode), ...modules];
  const services = await NestFactory.createApplicationContext(
    { module: StandaloneModule, imports },
    { logger: false, abortOnError: false },
  );
  try {
    return await work(services);
  } catch (error) {
    if (!(error instanceof ApiError && error.code === 'storage_unavailable')) throw error;
    const reason = error.cause instanceof Error ? error.cause.message : 'no answer';
    throw new Error(`The database failed: ${reason}`, { cause: error });
  } finally {
    await services.close();
  }
}

/** Like `withModules`, with the modules that administer an existing database, and those in `more`. */
export async function withServices<T>(settings: Settings, work: Work<T>, more: Type[] = []): Promise<T> {
  const { dataDir, sqliteFile } = settings.storage;
  // Never generate a secret here: it would differ from the one that the service uses.
  if (!settings.authSecrets && !existsSync(join(dataDir, SECRET_FILE))) {
    if (!existsSync(sqliteFile)) throw noDatabaseAt(sqliteFile);
    throw new Error(
      'AUTH_SECRET is not set, and DATA_DIR has no generated one. Use the settings of the service.',
    );
  }
  return withModules(settings, 'require', [LifecycleModule, GoogleModule, ...more], work);
}
