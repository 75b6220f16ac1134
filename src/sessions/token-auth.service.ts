import { Injectable } from '@nestjs/common';
import { FreshnessService } from './revocations/freshness.service.js';
import { LogFollowerService } from './revocations/log-follower.service.js';
import { RevocationViewService } from './revocations/revocation-view.service.js';
import { type AccessToken, AccessTokensService } from './tokens/access-tokens.service.js';
import { KeyringService } from './tokens/keyring.service.js';

/** The access token of a live session, or undefined. It is a promise only if the database has to be asked. */
export type Verdict = AccessToken | undefined | Promise<AccessToken | undefined>;

/**
 * Says whether a bearer token stands for a live session, from memory. A cache only saves the signature check:
 * expiry, revocation and the key are looked at on every call.
 */
@Injectable()
export class TokenAuthService {
  constructor(
    private readonly tokens: AccessTokensService,
    private readonly keyring: KeyringService,
    private readonly revocations: RevocationViewService,
    private readonly follower: LogFollowerService,
    private readonly freshness: FreshnessService,
  ) {}

  /** Throws `storage_unavailable` when it cannot know. */
  bearer(token: string): Verdict {
    const read = this.tokens.read(token);
    if (read === 'key') return this.signedByUs(token).then((access) => access && this.ifLive(access));
    return typeof read === 'string' ? undefined : this.ifLive(read);
  }

  /** The token, live or not, unless its key has gone. */
  async signedByUs(token: string): Promise<AccessToken | undefined> {
    let read = this.tokens.read(token);
    if (read === 'key') {
      // Another replica may have made that key a moment ago, or while we could not reach the database.
      await this.follower.catchUp();
      read = this.tokens.read(token);
    }
    return typeof read === 'string' || !this.keyring.find(read.kid) ? undefined : read;
  }

  ifLive(access: AccessToken): AccessToken | undefined {
    if (this.tokens.hasExpired(access)) return undefined;
    if (this.revocations.isRevoked(access.claims.sid) || !this.keyring.find(access.kid)) return undefined;
    this.freshness.require('allowance');
    return access;
  }
}
