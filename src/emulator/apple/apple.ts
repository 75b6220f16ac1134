import { RecentAccounts } from '../accounts.js';
import type { Claims } from '../claims.js';
import { deliver, type Delivery } from '../delivery.js';
import { EmulatorError } from '../errors.js';
import type { KeysFault } from '../google.js';
import { generateKey, KeyRing, type SignOptions } from '../key-ring.js';
import { APPLE_ACCOUNTS, appleAccountFor, DEFAULT_APPLE_ACCOUNT } from './accounts.js';
import { type AppleNotification, emailClaims, idTokenClaims, notificationClaims } from './claims.js';
import { Grants } from './grants.js';

/** A bundle ID and a Services ID. */
export const DEFAULT_APPLE_CLIENT_IDS = ['com.example.app', 'com.example.web'] as const;

/** Failures of `/auth/token` and `/auth/revoke`. With `revoke-error`, only the second one fails. */
export const API_FAULTS = ['none', 'hang', 'error', 'html', 'revoke-error'] as const;
export type ApiFault = (typeof API_FAULTS)[number];

export interface AuthorizationRequest {
  /** Selects the account. */
  email?: string;
  /** Replaces the account's `sub`. */
  sub?: string;
  firstName?: string;
  lastName?: string;
  /** Only counts the first time that the user authorizes the app. */
  hideEmail?: boolean;
  clientId?: string;
  nonce?: string;
  redirectUri?: string;
  /** What the app asks to know. Both by default. */
  scopes?: string[];
}

/** What an app receives when a user signs in. */
export interface Authorization {
  sub: string;
  idToken: string;
  code: string;
  /** Only present the first time that the user authorizes the app. */
  user?: { name?: { firstName: string; lastName: string }; email?: string };
}

/** The state and operations of the emulated Apple. The routes and the tests both call this class. */
export class Apple {
  readonly accounts = new RecentAccounts(
    APPLE_ACCOUNTS.map(({ sub, email, firstName, lastName }) => ({
      sub,
      email,
      name: `${firstName} ${lastName}`,
    })),
  );
  readonly grants = new Grants();
  keysFault: KeysFault = 'none';
  apiFault: ApiFault = 'none';
  keyFetches = 0;
  private keyRing: Promise<KeyRing> | undefined;

  constructor(
    /** The first is the default audience. The last is the Services ID. */
    readonly clientIds: readonly [string, ...string[]],
    public receiverUrl: string | undefined,
  ) {}

  get webClientId(): string {
    return this.clientIds.at(-1) ?? this.clientIds[0];
  }

  /** The first key is generated on first use, so that an emulator that only plays Google starts faster. */
  keys(): Promise<KeyRing> {
    return (this.keyRing ??= generateKey().then((key) => new KeyRing(key)));
  }

  /** A claim given as `undefined` or `null` is left out. Any other value is signed as it is. */
  mintIdToken(overrides: Claims = {}, options?: SignOptions): Promise<string> {
    const claims = idTokenClaims(this.clientIds[0], overrides);
    this.accounts.remember(claims);
    return this.sign(claims, options);
  }

  /** Plays a whole sign-in, as the system dialog or the web page would. */
  async authorize(request: AuthorizationRequest = {}): Promise<Authorization> {
    const { clientId = this.clientIds[0], redirectUri, nonce, scopes = ['name', 'email'] } = request;
    const account = appleAccountFor(request.email ?? DEFAULT_APPLE_ACCOUNT.email);
    const { sub = account.sub, firstName = account.firstName, lastName = account.lastName } = request;
    const earlier = this.grants.consents.get(sub);
    const consent = earlier ?? { hideEmail: request.hideEmail ?? false };
    this.grants.consents.set(sub, consent);

    const email = scopes.includes('email')
      ? emailClaims({ ...account, sub }, consent.hideEmail)
      : { email: null, email_verified: null };
    const claims = { sub, aud: clientId, nonce, ...email };
    const user = {
      ...(scopes.includes('name') && { name: { firstName, lastName } }),
      ...(typeof email.email === 'string' && { email: email.email }),
    };
    return {
      sub,
      idToken: await this.mintIdToken(claims),
      code: this.grants.issueCode({ sub, clientId, redirectUri, claims }),
      ...(!earlier && scopes.length > 0 && { user }),
    };
  }

  mintNotification(notification: AppleNotification, options?: SignOptions): Promise<string> {
    return this.sign(notificationClaims(this.clientIds[0], notification), options);
  }

  /** Makes the change that the notification reports, and posts it once. */
  async pushNotification(
    notification: AppleNotification,
    receiverUrl = this.receiverUrl,
    options?: SignOptions,
  ): Promise<Delivery> {
    if (receiverUrl === undefined)
      throw new EmulatorError('No receiver: name one, or start the emulator with --apple-receiver.');
    if (/^(consent-revoked|account-deleted?)$/.test(notification.type))
      this.grants.endConsent(notification.sub ?? DEFAULT_APPLE_ACCOUNT.sub);
    const token = await this.mintNotification(notification, options);
    return deliver(token, receiverUrl, {
      type: 'application/json',
      body: JSON.stringify({ payload: token }),
    });
  }

  /** Resolves to the ID of the new key, which signs at once. */
  async rotateKeys({ dropOld = false }: { dropOld?: boolean } = {}): Promise<string> {
    return (await this.keys()).rotate(dropOld);
  }

  /** Apple's tokens have no `typ` in their header. */
  private async sign(claims: Claims, options: SignOptions = {}): Promise<string> {
    return (await this.keys()).sign(claims, { ...options, header: { typ: null, ...options.header } });
  }
}
