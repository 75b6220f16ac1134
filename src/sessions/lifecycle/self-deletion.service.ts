import { Injectable } from '@nestjs/common';
import { AuditService } from '../../events/audit/audit.service.js';
import { Clock } from '../../platform/common/clock.js';
import { ApiError } from '../../platform/common/errors.js';
import { Log } from '../../platform/common/log.js';
import { Metrics } from '../../platform/common/metrics.js';
import { Settings } from '../../platform/config/settings.js';
import { Database } from '../../platform/database/database.js';
import {
  type AppleCode,
  AppleTokensClient,
  type RevocationOutcome,
} from '../../providers/apple/apple-tokens.client.js';
import { identityOf } from '../../users/account.js';
import { SessionsService } from '../sessions.service.js';
import { LifecycleService, type Target } from './lifecycle.service.js';

/** Deletes a user at their own request. Apple requires that we then also revoke its token. */
@Injectable()
export class SelfDeletionService {
  constructor(
    private readonly lifecycle: LifecycleService,
    private readonly sessions: SessionsService,
    private readonly apple: AppleTokensClient,
    private readonly database: Database,
    private readonly audit: AuditService,
    private readonly metrics: Metrics,
    private readonly log: Log,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  /** Enforces `ACCOUNT_DELETION_WINDOW`. A refresh does not count as a sign-in. */
  async requireRecentSignIn(sessionId: string): Promise<void> {
    const { deletionWindow } = this.settings.sessions;
    if (deletionWindow === undefined) return;
    const session = await this.sessions.findLive(sessionId);
    if (!session) throw new ApiError('invalid_token');
    if (this.clock.now() - session.created_at > deletionWindow)
      throw new ApiError(
        'sign_in_again',
        'Deleting the account needs a recent sign-in. Sign in again first.',
      );
  }

  /**
   * The user is deleted even if `code` is missing or Apple fails. Returns what happened to Apple's token, or
   * undefined if the user had no Apple identity.
   */
  async delete(target: Required<Target>, code?: AppleCode): Promise<RevocationOutcome | undefined> {
    await this.requireRecentSignIn(target.sessionId);
    const clientId = code && (code.clientId ?? (await this.sessions.findLive(target.sessionId))?.client_id);
    const apple: { sub?: string } = {};
    // We delete first. Apple answers a revocation with `consent-revoked`, which would end this session and so
    // stop the deletion. Also, a slow Apple must not delay it.
    await this.lifecycle.delete(
      target,
      { kind: 'user' },
      { check: (user) => (apple.sub = identityOf(user, 'apple')?.subject) },
    );
    if (apple.sub === undefined) return undefined;
    const outcome = await this.apple.revoke(apple.sub, code && { ...code, clientId });
    await this.record(target.userId, outcome);
    return outcome;
  }

  /** Never rejects, because the user is already deleted, and an error would tell them otherwise. */
  private async record(userId: string, outcome: RevocationOutcome): Promise<void> {
    this.metrics.appleRevocations.inc({ outcome });
    const entry = {
      type: 'apple.revocation',
      actor: { kind: 'user' },
      userId,
      details: { outcome },
    } as const;
    await this.database
      .transaction((tx) => this.audit.record(tx, entry))
      .catch((err: unknown) => {
        this.log.warn({ err, user_id: userId, outcome }, "Cannot record the revocation of Apple's token");
      });
  }
}
