import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuditModule } from '../events/audit/audit.module.js';
import { OutboxModule } from '../events/outbox/outbox.module.js';
import { WebhookEvent } from '../events/outbox/webhook-event.entity.js';
import { JobsModule } from '../platform/jobs/jobs.module.js';
import { RevocationsModule } from '../sessions/revocations/revocations.module.js';
import { UsersModule } from '../users/users.module.js';
import { EventQueueService } from './event-queue.service.js';
import { WebhooksService } from './webhooks.service.js';

@Module({
  imports: [
    TypeOrmModule.forFeature([WebhookEvent]),
    AuditModule,
    JobsModule,
    OutboxModule,
    RevocationsModule,
    UsersModule,
  ],
  providers: [EventQueueService, WebhooksService],
  exports: [WebhooksService],
})
export class WebhooksModule {}
