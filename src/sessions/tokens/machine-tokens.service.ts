import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { AuditService } from '../../events/audit/audit.service.js';
import { Clock, CLOCK_SKEW, SECOND } from '../../platform/common/clock.js';
import { newId } from '../../platform/common/random.js';
import { Settings } from '../../platform/config/settings.js';
import { Database } from '../../platform/database/database.js';
import { FreshnessService } from '../revocations/freshness.service.js';
import { LogEntry } from '../revocations/log-entry.entity.js';
import { RevocationLogService } from '../revocations/revocation-log.service.js';
import { RevocationViewService } from '../revocations/revocation-view.service.js';
import { AccessTokensService } from './access-tokens.service.js';
import { KeyringService } from './keyring.service.js';
import { type MachineToken, serviceSubject } from './token-kinds.js';

/**
 * Issues and revokes the tokens with which a service calls as itself. They have no row in `sessions`. Each has a `sid`
 * of its own, so the revocation log ends it like a session. Ending everyone's sessions withdraws its key.
 */
@Injectable()
export class MachineTokensService {
  constructor(
    @InjectRepository(LogEntry) private readonly entries: Repository<LogEntry>,
    private readonly tokens: AccessTokensService,
    private readonly keyring: KeyringService,
    private readonly freshness: FreshnessService,
    private readonly revoked: RevocationViewService,
    private readonly log: RevocationLogService,
    private readonly database: Database,
    private readonly audit: AuditService,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  async issue(caller: string, audience: string): Promise<MachineToken> {
    // A stale replica could sign with a key that has been withdrawn.
    this.freshness.require('allowance');
    const key = await this.keyring.signer();
    const now = this.clock.seconds();
    const claims = {
      iss: this.settings.issuer,
      aud: audience,
      jti: randomUUID(),
      sub: serviceSubject(caller),
      sid: newId(),
      iat: now,
      exp: now + Math.floor(this.settings.tokens.ttl / SECOND),
      client_id: caller,
    };
    return this.tokens.sign(claims, key);
  }

  /** Whether the settings still let the token's caller call its audience. */
  isStillAllowed({ claims }: MachineToken): boolean {
    return this.settings.services.named(claims.client_id)?.calls.includes(claims.aud) === true;
  }

  /** Asks the database whether the token was revoked. It is for commands, which do not keep the log in memory. */
  isInLog({ claims }: MachineToken): Promise<boolean> {
    return this.entries.existsBy({ kind: 'session', subject: claims.sid });
  }

  async revoke({ claims }: MachineToken, ip: string | null): Promise<void> {
    // A verifier whose clock is behind ours still accepts a token that has just expired.
    const expiresAt = (claims.exp + CLOCK_SKEW) * SECOND;
    if (expiresAt <= this.clock.now() || this.revoked.isRevoked(claims.sid)) return;
    await this.database.transaction(async (tx) => {
      await this.log.append(tx, [{ kind: 'session', subject: claims.sid, expires_at: expiresAt }]);
      await this.audit.record(tx, {
        type: 'machine_token.revoked',
        actor: { kind: 'system', ip },
        sessionId: claims.sid,
        details: { service: claims.client_id, audience: claims.aud },
      });
    }, 'signOut');
  }
}
