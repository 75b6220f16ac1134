import { Module } from '@nestjs/common';
import { JobsModule } from '../../platform/jobs/jobs.module.js';
import { OutboxService } from './outbox.service.js';

@Module({ imports: [JobsModule], providers: [OutboxService], exports: [OutboxService] })
export class OutboxModule {}
