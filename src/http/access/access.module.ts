import { Module } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { SessionsModule } from '../../sessions/sessions.module.js';
import { TokensModule } from '../../sessions/tokens/tokens.module.js';
import { AccessGuard } from './access.guard.js';
import { Devices } from './devices.service.js';
import { Operators } from './operator-auth.service.js';
import { Origins } from './origins.service.js';
import { RateLimiter } from './rate-limit.service.js';
import { RequestReporter } from './request-log.service.js';
import { SessionCallers } from './session-auth.service.js';
import { SessionCookie } from './session-cookie.service.js';
import { StaffCallers } from './staff-auth.service.js';
import { Turnstile } from './throttle.service.js';

const shared = [Devices, Origins, RateLimiter, RequestReporter, SessionCallers, SessionCookie];

@Module({
  imports: [SessionsModule, TokensModule],
  providers: [...shared, Operators, StaffCallers, Turnstile, { provide: APP_GUARD, useClass: AccessGuard }],
  exports: shared,
})
export class AccessModule {}
