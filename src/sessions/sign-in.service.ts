import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { IsNull, Not, Repository } from 'typeorm';
import { Clock } from '../platform/common/clock.js';
import { ApiError } from '../platform/common/errors.js';
import { newId } from '../platform/common/random.js';
import { sha256 } from '../platform/common/secrets.js';
import { Settings } from '../platform/config/settings.js';
import { fromRow } from '../platform/database/columns.js';
import { Database, DuplicateKeyError } from '../platform/database/database.js';
import type { VerifiedIdentity } from '../providers/verified-identity.js';
import {
  type AccessToken,
  AccessTokensService,
  type Signer,
  StaleKeyError,
} from './tokens/access-tokens.service.js';
import { AccountExtrasStore } from '../users/account-extras.store.js';
import { Account, type UserAccount } from '../users/account.entity.js';
import { InvitationsService } from '../users/invitations.service.js';
import { addresseeOf } from '../users/mailbox.js';
import { refusalOf } from '../users/account-status.js';
import { CredentialsService } from './credentials.service.js';
import { nonceSpent } from './nonces.service.js';
import { lifetimeFor } from './session-limits.js';
import type { SessionKind } from './session.entity.js';
import { type Device, MAX_SESSIONS_PER_USER, toGrant } from './session.js';
import { SessionsService } from './sessions.service.js';
import { type NewSession, type SignIn, type SignInCounts, signInStatements } from './sign-in.sql.js';
import type { SpentNonce } from './spent-nonce.entity.js';

/** Someone whose ID token and nonce have passed their checks. */
export interface SignInRequest {
  google: VerifiedIdentity;
  nonce: SpentNonce | undefined;
  deviceName?: string | null;
}

export interface SignInResult {
  user: UserAccount;
  isNewUser: boolean;
  /** The refresh token or the cookie's value. */
  credential: string;
  /** Signs an access token, which a browser does not need yet. */
  access: () => AccessToken;
  /** Milliseconds until the session ends however much it is used. */
  lifetime: number;
}

type Found = UserAccount & SignInCounts;

/** The one way in. */
@Injectable()
export class SignInService {
  constructor(
    @InjectRepository(Account) private readonly accounts: Repository<Account>,
    private readonly database: Database,
    private readonly sessions: SessionsService,
    private readonly invitations: InvitationsService,
    private readonly extras: AccountExtrasStore,
    private readonly credentials: CredentialsService,
    private readonly tokens: AccessTokensService,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  admit(signInRequest: SignInRequest, kind: SessionKind, device: Device): Promise<SignInResult> {
    const newUserId = newId();
    return this.tokens.withSigner((signer) => this.open(signInRequest, newUserId, kind, device, signer));
  }

  private async open(
    { google, nonce, deviceName }: SignInRequest,
    newUserId: string,
    kind: SessionKind,
    device: Device,
    signer: Signer,
  ): Promise<SignInResult> {
    const { ttl } = this.settings.tokens;
    const now = this.clock.now();
    const lifetime = lifetimeFor(google.hostedDomain, this.settings);
    const credential = this.credentials.create(kind);
    const session: NewSession = {
      id: credential.sessionId,
      kind,
      client_id: google.clientId,
      salt_hash: sha256(credential.salt),
      generation: credential.generation,
      created_at: now,
      expires_at: now + Math.min(this.settings.sessions.idleTtl, lifetime),
      absolute_expires_at: now + lifetime,
      access_expires_at: now + ttl,
      user_agent: device.userAgent,
      device_name: deviceName ?? null,
      ip: device.ip,
    };

    const joins = !this.settings.invitedOnly && (addresseeOf(google) ?? true);
    const user = await this.store({
      google,
      newUserId,
      session,
      nonce,
      kid: signer.kid,
      joins,
      endpoints: this.settings.webhooks,
    }).catch((error: unknown) => {
      throw nonce && error instanceof DuplicateKeyError ? nonceSpent() : error;
    });
    if (user.sessions > MAX_SESSIONS_PER_USER)
      await this.sessions.tidy(this.sessions.enforceLimit(user.user_id));

    return {
      user,
      isNewUser: user.user_id === newUserId,
      credential: this.credentials.encode(credential),
      access: () => signer.sign(toGrant(session, user, now, ttl)),
      lifetime,
    };
  }

  /** One round trip, unless there is an invitation to spend. `StaleKeyError` has the caller start over. */
  private async store(signIn: SignIn): Promise<Found> {
    const { google } = signIn;
    const found = this.read(
      await this.database.batch(signInStatements(signIn, this.database.forUpdate)),
      google,
    );
    if (found?.opened) return found;
    if (found?.user_id) throw new StaleKeyError();
    if (!found && (await this.extras.isBlocked(google.sub))) throw new ApiError('account_disabled');

    const addressee = addresseeOf(google);
    const invitation = addressee && (await this.invitations.findFor(addressee));
    if (!invitation) {
      // Their own other device may just have spent it.
      const isUser = async (): Promise<boolean> =>
        this.accounts.existsBy({ google_sub: google.sub, user_id: Not(IsNull()) });
      throw this.settings.invitedOnly && !(await isUser())
        ? new ApiError('not_invited')
        : new StaleKeyError();
    }
    return this.database.transaction(async (tx) => {
      if (!(await this.invitations.spend(tx, invitation))) throw new StaleKeyError();
      const statements = signInStatements({ ...signIn, joins: true }, tx.forUpdate);
      const user = this.read(await Promise.all(statements.map((it) => tx.query(it))), google);
      if (!user?.opened || user.user_id !== signIn.newUserId) throw new StaleKeyError();
      return { ...user, ...(await this.invitations.honour(tx, invitation, user)) };
    });
  }

  /** The account after a sign-in's statements. Throws if its standing has kept the session from opening. */
  private read(results: unknown[][], { issuedAt }: VerifiedIdentity): Found | undefined {
    const [row] = results.at(-1) as Found[];
    const found = row && fromRow(this.accounts, row);
    const refusal = found && !found.opened && refusalOf(found, issuedAt);
    if (refusal) throw new ApiError(refusal);
    return found;
  }
}
