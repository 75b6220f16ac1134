import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuditModule } from '../events/audit/audit.module.js';
import { GoogleModule } from '../providers/google/google.module.js';
import { JobsModule } from '../platform/jobs/jobs.module.js';
import { LifecycleModule } from '../sessions/lifecycle/lifecycle.module.js';
import { RevocationsModule } from '../sessions/revocations/revocations.module.js';
import { Identity } from '../users/identity.entity.js';
import { UsersModule } from '../users/users.module.js';
import { DirectoryHealthService } from './directory-health.service.js';
import { DirectorySyncService } from './directory-sync.service.js';
import { DirectoryStore } from './directory.store.js';

const providers = [DirectoryHealthService, DirectorySyncService, DirectoryStore];

@Module({
  imports: [
    TypeOrmModule.forFeature([Identity]),
    AuditModule,
    GoogleModule,
    JobsModule,
    LifecycleModule,
    RevocationsModule,
    UsersModule,
  ],
  providers,
  exports: providers,
})
export class WorkspaceModule {}
