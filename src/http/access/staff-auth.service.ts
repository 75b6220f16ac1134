import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { Clock, HOUR, SECOND } from '../../platform/common/clock.js';
import { ApiError } from '../../platform/common/errors.js';
import { Settings } from '../../platform/config/settings.js';
import { rolesOf } from '../../users/account.js';
import { isSafeMethod, OriginsService } from './origins.service.js';
import type { Staff } from './route.decorator.js';
import { SessionAuthService } from './session-auth.service.js';

/** Lets the holders of `ADMIN_ROLE` into the console. */
@Injectable()
export class StaffAuthService {
  constructor(
    private readonly sessions: SessionAuthService,
    private readonly origins: OriginsService,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  async identify(request: FastifyRequest): Promise<Staff> {
    const { adminRole } = this.settings;
    if (adminRole === undefined) throw new ApiError('not_found');
    const { user, access } = await this.sessions.signedIn(request, 'cookie');
    if (!rolesOf(user).includes(adminRole)) throw new ApiError('insufficient_role');
    const mayChange = this.clock.now() - access.claims.auth_time * SECOND < HOUR;
    if (!isSafeMethod(request.method)) {
      this.origins.requireOwn(request.headers);
      if (!mayChange) throw new ApiError('sign_in_again');
    }
    return { user, mayChange, actor: { kind: 'admin', id: user.id, ip: request.device.ip } };
  }
}
