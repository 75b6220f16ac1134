import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { ActivityTally } from './activity-counts.service.js';
import { AuditRecord } from './audit-record.entity.js';
import { AuditService } from './audit.service.js';

@Module({
  imports: [TypeOrmModule.forFeature([AuditRecord])],
  providers: [ActivityTally, AuditService],
  exports: [ActivityTally, AuditService],
})
export class AuditModule {}
