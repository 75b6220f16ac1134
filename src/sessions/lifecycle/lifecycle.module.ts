import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuditModule } from '../../events/audit/audit.module.js';
import { OutboxModule } from '../../events/outbox/outbox.module.js';
import { SessionsModule } from '../sessions.module.js';
import { TokensModule } from '../tokens/tokens.module.js';
import { EveryoneEnded } from '../../users/everyone-ended.entity.js';
import { UsersModule } from '../../users/users.module.js';
import { EveryoneService } from './everyone.service.js';
import { IdentitiesService } from './identities.service.js';
import { LifecycleService } from './lifecycle.service.js';
import { UserDataService } from './user-data.service.js';

@Module({
  imports: [
    TypeOrmModule.forFeature([EveryoneEnded]),
    AuditModule,
    OutboxModule,
    SessionsModule,
    TokensModule,
    UsersModule,
  ],
  providers: [EveryoneService, IdentitiesService, LifecycleService, UserDataService],
  exports: [EveryoneService, IdentitiesService, LifecycleService, UserDataService],
})
export class LifecycleModule {}
