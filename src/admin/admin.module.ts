import { Module } from '@nestjs/common';
import { LifecycleModule } from '../sessions/lifecycle/lifecycle.module.js';
import { AuditModule } from '../events/audit/audit.module.js';
import { SessionsModule } from '../sessions/sessions.module.js';
import { TokensModule } from '../sessions/tokens/tokens.module.js';
import { UsersModule } from '../users/users.module.js';
import { WebhooksModule } from '../webhooks/webhooks.module.js';
import { AdminController } from './admin.controller.js';
import { IdentitiesController } from './identities.controller.js';
import { InvitationsController } from './invitations.controller.js';
import { WebhooksController } from './webhooks.controller.js';

@Module({
  imports: [LifecycleModule, AuditModule, SessionsModule, TokensModule, UsersModule, WebhooksModule],
  controllers: [AdminController, IdentitiesController, InvitationsController, WebhooksController],
})
export class AdminModule {}
