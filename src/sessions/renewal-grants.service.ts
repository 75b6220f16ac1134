import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { sha256 } from '../platform/common/secrets.js';
import { fromRow } from '../platform/database/columns.js';
import { type Grant, StaleKeyError } from './tokens/access-tokens.service.js';
import { User } from '../users/user.entity.js';
import type { Credential } from './credentials.service.js';
import type { Moment, RenewalRows } from './renewal.sql.js';
import { endUnderLimits } from './session-limits.js';
import { toGrant } from './session.js';
import { SessionsService } from './sessions.service.js';

/** `unmatched` means that the session is live, but the update skipped it. `past limits` means that the caller must end it. */
export type Renewed = Grant | 'over' | 'unmatched' | 'past limits';

/** Reads the result of a renewal's statements, for both refresh tokens and cookies. */
@Injectable()
export class RenewalGrantsService {
  constructor(
    @InjectRepository(User) private readonly users: Repository<User>,
    private readonly sessions: SessionsService,
  ) {}

  read([renewed, live]: RenewalRows, { sessionId, salt }: Credential, { now, settings }: Moment): Renewed {
    const session = live.find(({ id }) => id === sessionId);
    if (session?.salt_hash !== sha256(salt)) return 'over';
    const expiresAt = endUnderLimits(session, settings);
    if (expiresAt <= now) return 'past limits';
    if (!renewed.some(({ id }) => id === sessionId)) {
      if (!session.has_key) throw new StaleKeyError();
      return 'unmatched';
    }
    const groupRoles = JSON.parse(session.group_roles) as string[];
    const limited = fromRow(this.users, { ...session, group_roles: groupRoles, expires_at: expiresAt });
    return toGrant(limited, limited, now, settings.tokens.ttl);
  }

  /** Ends a session that the current limits do not allow. */
  async endPastLimits({ sessionId }: Credential): Promise<void> {
    await this.sessions.end(sessionId, 'limits_changed', { kind: 'system' });
  }
}
