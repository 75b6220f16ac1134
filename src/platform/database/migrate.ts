import { setTimeout as delay } from 'node:timers/promises';
import { type DataSource, MigrationExecutor, type QueryRunner } from 'typeorm';
import type { Site } from './engine.js';
import { EmptySchemaError, type MigrationMode, MIGRATIONS, pendingAfter, SchemaError } from './schema.js';

const ATTEMPTS = 60;

async function withRunner<T>(source: DataSource, work: (runner: QueryRunner) => Promise<T>): Promise<T> {
  const runner = source.createQueryRunner();
  try {
    return await work(runner);
  } finally {
    await runner.release();
  }
}

/**
 * Runs all pending migrations in one transaction, under a lock, because replicas may start together. `fill` runs in the
 * same transaction, and is told whether the tables are new. So nobody sees them before it is done.
 */
export function migrate(
  source: DataSource,
  site: Site,
  fill?: (runner: QueryRunner, isNew: boolean) => Promise<void>,
): Promise<void> {
  return withRunner(source, async (runner) => {
    const executor = new MigrationExecutor(source, runner);
    executor.transaction = 'none';
    try {
      await site.begin(runner);
      // Asked again under the lock: another replica, perhaps of a newer release, may have been first.
      const pending = pendingAfter(await executor.getExecutedMigrations());
      if (pending.length > 0) await executor.executePendingMigrations();
      await site.secure(runner);
      await fill?.(runner, pending.length === MIGRATIONS.length);
      await runner.query('COMMIT');
    } catch (error) {
      await runner.query('ROLLBACK').catch(() => undefined);
      throw error;
    }
  });
}

export async function ensureSchema(source: DataSource, site: Site, mode: MigrationMode): Promise<void> {
  const pending = pendingAfter(await site.applied());
  if (pending.length === 0) {
    if (mode === 'apply') await withRunner(source, (runner) => site.secure(runner));
    return;
  }
  if (mode === 'require') {
    const Refusal = pending.length === MIGRATIONS.length ? EmptySchemaError : SchemaError;
    throw new Refusal(`Migrations are pending (${pending.join(', ')}). Start the service to run them.`);
  }
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    try {
      await migrate(source, site);
      return;
    } catch (error) {
      // Retry only if the migration gave up waiting for a lock.
      if ((error as { code?: unknown }).code !== '55P03') throw error;
    }
    await delay(1000);
  }
  throw new SchemaError(
    'Another program, such as pg_dump, holds a table to migrate. Start again when it ends.',
  );
}
