import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { AuditModule } from '../events/audit/audit.module.js';
import { SecretsModule } from '../platform/common/secrets.module.js';
import { RevocationsModule } from './revocations/revocations.module.js';
import { TokensModule } from './tokens/tokens.module.js';
import { Account } from '../users/account.entity.js';
import { UsersModule } from '../users/users.module.js';
import { AdmissionService } from './sign-in.service.js';
import { Authenticator } from './token-auth.service.js';
import { CookieAuthenticator } from './cookie-auth.service.js';
import { CookieRenewal } from './cookie-renewal.service.js';
import { Credentials } from './credentials.service.js';
import { Nonces } from './nonces.service.js';
import { RefreshService } from './refresh.service.js';
import { RenewalGrants } from './renewal-grants.service.js';
import { Session } from './session.entity.js';
import { SessionsService } from './sessions.service.js';
import { SpentNonce } from './spent-nonce.entity.js';

const shared = [
  AdmissionService,
  Authenticator,
  CookieAuthenticator,
  Credentials,
  Nonces,
  RefreshService,
  SessionsService,
];

@Module({
  imports: [
    TypeOrmModule.forFeature([Account, Session, SpentNonce]),
    AuditModule,
    SecretsModule,
    RevocationsModule,
    TokensModule,
    UsersModule,
  ],
  providers: [...shared, CookieRenewal, RenewalGrants],
  exports: shared,
})
export class SessionsModule {}
