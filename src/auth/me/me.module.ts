import { Module } from '@nestjs/common';
import { AccessModule } from '../../http/access/access.module.js';
import { LifecycleModule } from '../../sessions/lifecycle/lifecycle.module.js';
import { SessionsModule } from '../../sessions/sessions.module.js';
import { UsersModule } from '../../users/users.module.js';
import { MeController } from './me.controller.js';

@Module({
  imports: [AccessModule, LifecycleModule, SessionsModule, UsersModule],
  controllers: [MeController],
})
export class MeModule {}
