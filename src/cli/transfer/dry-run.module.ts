import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { Session } from '../../sessions/session.entity.js';
import { AccountStore } from '../../users/account.store.js';
import { Identity } from '../../users/identity.entity.js';
import { Invitation } from '../../users/invitation.entity.js';
import { User } from '../../users/user.entity.js';
import { DryRunService } from './dry-run.service.js';

/** It leaves out the service's modules, because they would generate a secret. */
@Module({
  imports: [TypeOrmModule.forFeature([Identity, Invitation, Session, User])],
  providers: [AccountStore, DryRunService],
})
export class DryRunModule {}
