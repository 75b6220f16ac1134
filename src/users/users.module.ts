import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuditModule } from '../events/audit/audit.module.js';
import { OutboxModule } from '../events/outbox/outbox.service.js';
import { AccountExtrasStore } from './account-extras.store.js';
import { AccountStore } from './account.store.js';
import { Account } from './account.entity.js';
import { DirectoryEntry } from './directory-entry.entity.js';
import { Invitation } from './invitation.entity.js';
import { InvitationsService } from './invitations.service.js';
import { UserClaims } from './user-claims.entity.js';
import { UserLookupService } from './user-lookup.service.js';
import { UsersService } from './users.service.js';

const providers = [AccountExtrasStore, AccountStore, InvitationsService, UserLookupService, UsersService];

@Module({
  imports: [
    TypeOrmModule.forFeature([Account, DirectoryEntry, Invitation, UserClaims]),
    AuditModule,
    OutboxModule,
  ],
  providers,
  exports: providers,
})
export class UsersModule {}
