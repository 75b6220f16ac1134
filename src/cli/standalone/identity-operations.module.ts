import { Module } from '@nestjs/common';
import { LifecycleModule } from '../../sessions/lifecycle/lifecycle.module.js';
import { UsersModule } from '../../users/users.module.js';
import { IdentityOperationsService } from './identity-operations.service.js';

@Module({ imports: [LifecycleModule, UsersModule], providers: [IdentityOperationsService] })
export class IdentityOperationsModule {}
