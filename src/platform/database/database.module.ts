import { type DynamicModule, Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import type { Runtime } from '../common/common.module.js';
import { openDataSource, type QueuedDataSource } from './data-source.js';
import { Database } from './database.js';
import type { MigrationMode } from './schema.js';

/**
 * `TypeOrmModule` opens the connection and closes it at shutdown. Each feature module registers its own
 * entities.
 */
@Module({})
export class DatabaseModule {
  static register({ settings, log }: Runtime, mode: MigrationMode): DynamicModule {
    const typeOrm = TypeOrmModule.forRootAsync({
      useFactory: () => ({ autoLoadEntities: true, toRetry: () => false }),
      dataSourceFactory: (options) => openDataSource(options?.entities, settings, log, mode),
    });
    const database = {
      provide: Database,
      inject: [DataSource],
      useFactory: (source: QueuedDataSource) => source.database,
    };
    return {
      module: DatabaseModule,
      global: true,
      imports: [typeOrm],
      providers: [database],
      exports: [database],
    };
  }
}
