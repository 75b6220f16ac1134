import { Module } from '@nestjs/common';
import { AuditModule } from '../events/audit/audit.module.js';
import { AppleModule } from '../providers/apple/apple.module.js';
import { GoogleModule } from '../providers/google/google.module.js';
import { LifecycleModule } from '../sessions/lifecycle/lifecycle.module.js';
import { OutboxModule } from '../events/outbox/outbox.module.js';
import { UsersModule } from '../users/users.module.js';
import { AppleNotificationsController } from './apple-notifications.controller.js';
import { CrossAccountProtectionController } from './cross-account-protection.controller.js';
import { CrossAccountProtectionService } from './cross-account-protection.service.js';
import { EventBatchService } from './event-batch.service.js';

@Module({
  imports: [AppleModule, AuditModule, OutboxModule, GoogleModule, LifecycleModule, UsersModule],
  controllers: [CrossAccountProtectionController, AppleNotificationsController],
  providers: [CrossAccountProtectionService, EventBatchService],
})
export class CrossAccountProtectionModule {}
