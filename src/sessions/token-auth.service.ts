import { Injectable } from '@nestjs/common';
import { Settings } from '../platform/config/settings.js';
import { FreshnessService } from './revocations/freshness.service.js';
import { LogFollowerService } from './revocations/log-follower.service.js';
import { RevocationViewService } from './revocations/revocation-view.service.js';
import { AccessTokensService } from './tokens/access-tokens.service.js';
import { KeyringService } from './tokens/keyring.service.js';
import { type AccessToken, type AnyToken, isUserToken } from './tokens/token-kinds.js';

/** A live token, or undefined. It is a promise only if the database has to be asked. */
export type Verdict<Token = AccessToken> = Token | undefined | Promise<Token | undefined>;

/**
 * Checks bearer tokens from memory. The cache only saves the signature check: every call checks expiry, revocation
 * and the key.
 */
@Injectable()
export class TokenAuthService {
  constructor(
    private readonly tokens: AccessTokensService,
    private readonly keyring: KeyringService,
    private readonly revocations: RevocationViewService,
    private readonly follower: LogFollowerService,
    private readonly freshness: FreshnessService,
    private readonly settings: Settings,
  ) {}

  /** Accepts general tokens only. Throws `storage_unavailable` if this replica is too stale to know. */
  bearer(token: string): Verdict {
    const verdict = this.anyBearer(token);
    return verdict instanceof Promise
      ? verdict.then((late) => this.ifGeneral(late))
      : this.ifGeneral(verdict);
  }

  /** Also accepts narrowed tokens and machine tokens. The caller must check the audience and the kind. */
  anyBearer(token: string): Verdict<AnyToken> {
    const read = this.tokens.read(token);
    if (read === 'key') return this.signedByUs(token).then((access) => access && this.ifLive(access));
    return typeof read === 'string' ? undefined : this.ifLive(read);
  }

  /** Only a general token may read or change the account. */
  ifGeneral(access: AnyToken | undefined): AccessToken | undefined {
    return access?.claims.aud === this.settings.tokens.audience && isUserToken(access) ? access : undefined;
  }

  /** Returns a token of any kind, even an expired or revoked one, as long as we still have its key. */
  async signedByUs(token: string): Promise<AnyToken | undefined> {
    let read = this.tokens.read(token);
    if (read === 'key') {
      // Another replica may have made that key a moment ago, or while we could not reach the database.
      await this.follower.catchUp();
      read = this.tokens.read(token);
    }
    return typeof read === 'string' || !this.keyring.find(read.kid) ? undefined : read;
  }

  ifLive<Token extends AnyToken>(access: Token): Token | undefined {
    if (this.tokens.hasExpired(access)) return undefined;
    if (this.revocations.isRevoked(access.claims.sid) || !this.keyring.find(access.kid)) return undefined;
    this.freshness.require('allowance');
    return access;
  }
}
