import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { ActivityCountsService } from './activity-counts.service.js';
import { AuditRecord } from './audit-record.entity.js';
import { AuditService } from './audit.service.js';

@Module({
  imports: [TypeOrmModule.forFeature([AuditRecord])],
  providers: [ActivityCountsService, AuditService],
  exports: [ActivityCountsService, AuditService],
})
export class AuditModule {}
