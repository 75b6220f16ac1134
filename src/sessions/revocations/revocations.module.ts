import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { FreshnessService } from './freshness.service.js';
import { LogEntry } from './log-entry.entity.js';
import { LogFollowerService } from './log-follower.service.js';
import { LogHead } from './log-head.entity.js';
import { RetentionService } from './retention.service.js';
import { RevocationLogService } from './revocation-log.service.js';
import { RevocationViewService } from './revocation-view.service.js';

const providers = [
  FreshnessService,
  LogFollowerService,
  RetentionService,
  RevocationLogService,
  RevocationViewService,
];

@Module({ imports: [TypeOrmModule.forFeature([LogEntry, LogHead])], providers, exports: providers })
export class RevocationsModule {}
