import { Module } from '@nestjs/common';
import { AccessModule } from '../../http/access/access.module.js';
import { LifecycleModule } from '../../sessions/lifecycle/lifecycle.module.js';
import { SelfDeletionModule } from '../../sessions/lifecycle/self-deletion.module.js';
import { SessionsModule } from '../../sessions/sessions.module.js';
import { UsersModule } from '../../users/users.module.js';
import { AuthModule } from '../auth.module.js';
import { MyIdentitiesController } from './identities.controller.js';
import { MeController } from './me.controller.js';

@Module({
  imports: [AccessModule, AuthModule, LifecycleModule, SelfDeletionModule, SessionsModule, UsersModule],
  controllers: [MeController, MyIdentitiesController],
})
export class MeModule {}
