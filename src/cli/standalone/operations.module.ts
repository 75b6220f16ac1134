import { Module } from '@nestjs/common';
import { AuditModule } from '../../events/audit/audit.module.js';
import { LifecycleModule } from '../../sessions/lifecycle/lifecycle.module.js';
import { SessionsModule } from '../../sessions/sessions.module.js';
import { TokensModule } from '../../sessions/tokens/tokens.module.js';
import { UsersModule } from '../../users/users.module.js';
import { OperationsService } from './operations.service.js';

@Module({
  imports: [AuditModule, LifecycleModule, SessionsModule, TokensModule, UsersModule],
  providers: [OperationsService],
})
export class OperationsModule {}
