import { Module } from '@nestjs/common';
import { AuditModule } from '../../events/audit/audit.module.js';
import { LifecycleModule } from '../../sessions/lifecycle/lifecycle.module.js';
import { UsersModule } from '../../users/users.module.js';
import { AccountWriterService } from './account-writer.service.js';
import { ExportService } from './export.service.js';

@Module({
  imports: [AuditModule, LifecycleModule, UsersModule],
  providers: [AccountWriterService, ExportService],
})
export class TransferModule {}
