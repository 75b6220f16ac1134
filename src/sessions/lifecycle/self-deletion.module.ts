import { Module } from '@nestjs/common';
import { AuditModule } from '../../events/audit/audit.module.js';
import { AppleModule } from '../../providers/apple/apple.module.js';
import { SessionsModule } from '../sessions.module.js';
import { LifecycleModule } from './lifecycle.module.js';
import { SelfDeletionService } from './self-deletion.service.js';

/** This is separate from `LifecycleModule`, because CLI commands load that one and must not load Apple's timers. */
@Module({
  imports: [AppleModule, AuditModule, LifecycleModule, SessionsModule],
  providers: [SelfDeletionService],
  exports: [SelfDeletionService],
})
export class SelfDeletionModule {}
