import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { sha256 } from '../platform/common/secrets.js';
import { fromRow } from '../platform/database/columns.js';
import { type Grant, StaleKeyError } from './tokens/access-tokens.service.js';
import { Account } from '../users/account.entity.js';
import type { Credential } from './credentials.service.js';
import type { Moment, RenewalRows } from './renewal.sql.js';
import { endUnderLimits } from './session-limits.js';
import { toGrant } from './session.js';
import { SessionsService } from './sessions.service.js';

/** `unmatched`: the session is live, but the update passed it over. `past limits`: it has still to be ended. */
export type Renewed = Grant | 'over' | 'unmatched' | 'past limits';

/** Reads what a renewal's statements gave, for refresh tokens and cookies alike. */
@Injectable()
export class RenewalGrantsService {
  constructor(
    @InjectRepository(Account) private readonly accounts: Repository<Account>,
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
    const limited = fromRow(this.accounts, { ...session, expires_at: expiresAt });
    return toGrant(limited, limited, now, settings.tokens.ttl);
  }

  /** For a session that the limits now in force do not allow. */
  async endPastLimits({ sessionId }: Credential): Promise<void> {
    await this.sessions.end(sessionId, 'limits_changed', { kind: 'system' });
  }
}
