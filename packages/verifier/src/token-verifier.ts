import { BackgroundPace } from './background-pace.js';
import { Callbacks } from './callbacks.js';
import { type Clock, within } from './clock.js';
import { asVerifierError, VerifierError, type VerifierErrorCode } from './errors.js';
import { FeedFollower } from './feed-follower.js';
import type { FeedPage } from './feed-page.js';
import { KeySet, type SigningKey } from './key-set.js';
import { OnDemandPace } from './on-demand-pace.js';
import { resolveAudience, resolveMachines, type Settings } from './options.js';
import { type Outgoing, OutgoingTokens, readOutgoing } from './outgoing-tokens.js';
import type { Pace } from './pace.js';
import { RevocationList } from './revocation-list.js';
import { REPLY_TIMEOUT_SECONDS, ServiceClient, type Source, type TokenSource } from './service-client.js';
import type { Caller, ServiceVerifier } from './service-types.js';
import { isRecord, isText } from './shapes.js';
import { Stop } from './stop.js';
import { digestOf, TokenCache } from './token-cache.js';
import { type AnyClaims, checkToken, isUser, readKeyId, rereadClaims } from './token-check.js';
import type { Claims } from './types.js';

const PRUNE_INTERVAL_SECONDS = 60;
/** About 10 MB of tokens. */
const MAX_OUTGOING_TOKENS = 10_000;

export class TokenVerifier implements ServiceVerifier {
  // All state is in # fields, so that logging a verifier shows neither the secret nor cached tokens.
  readonly #settings: Settings;
  readonly #clock: Clock;
  readonly #closing = new Stop();
  readonly #revocations: RevocationList;
  readonly #cache: TokenCache;
  readonly #callbacks: Callbacks;
  readonly #keys: KeySet;
  readonly #follower: FeedFollower;
  readonly #pace: Pace;
  readonly #service: TokenSource;
  // Two caches, so that a burst of users cannot push out the machine tokens.
  readonly #machineTokens: OutgoingTokens;
  readonly #exchangedTokens: OutgoingTokens;
  readonly #awaitingReady: { resolve: () => void; reject: (error: VerifierError) => void }[] = [];
  #reportedRefresh: Promise<void> | undefined;
  #prunedAt = -Infinity;

  constructor(
    settings: Settings,
    clock: Clock,
    service: Source & TokenSource = new ServiceClient(settings, clock),
  ) {
    const listener = {
      page: (page: FeedPage) => this.#onPage(page),
      synced: () => this.#onSynced(),
      failed: (error: VerifierError) => this.#onFailed(error),
    };
    this.#settings = settings;
    this.#clock = clock;
    this.#revocations = new RevocationList(clock);
    this.#cache = new TokenCache(settings.cacheSize);
    this.#callbacks = new Callbacks(settings);
    this.#keys = new KeySet(service, clock, this.#closing);
    this.#follower = new FeedFollower(service, this.#keys, listener, settings.maxStalenessSeconds, clock);
    this.#pace = settings.background
      ? new BackgroundPace(this.#follower, clock, this.#closing)
      : new OnDemandPace(this.#follower, settings.maxLagSeconds, clock, this.#closing);
    const outgoing = (): OutgoingTokens =>
      new OutgoingTokens(
        MAX_OUTGOING_TOKENS,
        REPLY_TIMEOUT_SECONDS * service.replicas + 1,
        clock,
        ({ sid, kid }) => this.#revocations.hasSession(sid) || this.#revocations.hasKey(kid),
      );
    this.#service = service;
    this.#machineTokens = outgoing();
    this.#exchangedTokens = outgoing();
  }

  get available(): boolean {
    return this.#outage() === undefined;
  }

  ready(): Promise<void> {
    if (this.#closing.stopped) return Promise.reject(new VerifierError('closed'));
    if (this.#follower.hasSynced) return Promise.resolve();
    const ready = new Promise<void>((resolve, reject) => this.#awaitingReady.push({ resolve, reject }));
    if (!this.#settings.background && this.#awaitingReady.length === 1) void this.#askUntilReady();
    return ready;
  }

  verify(token: string, ignored?: unknown): Promise<Claims> {
    // Other libraries take roles or an audience here. Refuse them, so that nobody assumes that they were checked.
    if (isRecord(ignored) && Object.keys(ignored).length > 0)
      return Promise.reject(
        new VerifierError(
          'invalid_options',
          'verify takes a token alone. Check roles in its claims, or use an adapter.',
        ),
      );
    return this.#check(token, userClaims);
  }

  async verifyCaller(token: string, machines: readonly string[]): Promise<Caller> {
    const names = resolveMachines(machines);
    return this.#check(token, (claims): Caller => {
      if (isUser(claims)) return { type: 'user', claims };
      if (names.includes(claims.client_id)) return { type: 'machine', service: claims.client_id, claims };
      throw new VerifierError('caller_not_allowed', 'This request is not open to that service.');
    });
  }

  async machineToken(audience: string): Promise<string> {
    const form = { grant_type: 'client_credentials', resource: resolveAudience(audience) };
    await this.#pace.catchUp();
    this.#assertAvailable();
    const outgoing = await this.#machineTokens.get(audience, () => this.#request(form, Infinity));
    await this.#pace.catchUp();
    return this.#handOut(this.#machineTokens, outgoing);
  }

  async exchangeToken(userToken: string, audience: string): Promise<string> {
    const form = {
      grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
      subject_token: userToken,
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
      resource: resolveAudience(audience),
    };
    const { exp } = await this.verify(userToken);
    // The key is the token and not its session, because two tokens of one session can differ in roles and `act`.
    const key = `${audience} ${digestOf(userToken)}`;
    const outgoing = await this.#exchangedTokens.get(key, () => this.#request(form, exp));
    // The session may have ended while we waited.
    await this.verify(userToken);
    return this.#handOut(this.#exchangedTokens, outgoing);
  }

  async close(): Promise<void> {
    this.#closing.stop();
    for (const cache of [this.#cache, this.#machineTokens, this.#exchangedTokens]) cache.clear();
    for (const { reject } of this.#awaitingReady.splice(0)) reject(new VerifierError('closed'));
    await this.#pace.ended;
  }

  /** `accept` decides which kinds of caller pass. It is a callback, so that no await follows the revocation check. */
  async #check<T>(token: string, accept: (claims: AnyClaims) => T): Promise<T> {
    if (!isText(token)) throw new VerifierError('missing_token');
    const catchingUp = this.#pace.catchUp();
    if (catchingUp) await catchingUp;
    const digest = digestOf(token);
    const signer = this.#cache.signerOf(digest);
    if (signer && this.#isPublished(signer)) return accept(this.#admit(rereadClaims(token), signer));

    this.#assertAvailable();
    const kid = readKeyId(token);
    if (this.#revocations.hasKey(kid)) throw new VerifierError('key_withdrawn');
    const key = this.#keys.get(kid) ?? (await this.#fetchKey(kid));
    const claims = await checkToken(token, key, this.#settings, this.#clock.now());
    this.#revocations.noteToken(claims);
    this.#cache.set(digest, key, claims.exp);
    return accept(this.#admit(claims, key));
  }

  async #request(
    form: Record<string, string> & { resource: string },
    latestExpiry: number,
  ): Promise<Outgoing> {
    const token = await this.#service.requestToken(form, this.#closing);
    return readOutgoing(token, form.resource, this.#clock.now(), latestExpiry);
  }

  #handOut(cache: OutgoingTokens, outgoing: Outgoing): string {
    this.#assertAvailable();
    if (cache.isUsable(outgoing)) return outgoing.token;
    throw new VerifierError(
      'service_unavailable',
      'The new token has already expired or been revoked. Try again.',
    );
  }

  async #askUntilReady(): Promise<void> {
    for (await this.#pace.catchUp(); this.#awaitingReady.length > 0; await this.#pace.catchUp())
      await this.#clock.sleep(1, this.#closing);
  }

  /** Every accepted token passes here. It runs after the last await, so it sees revocations that arrived meanwhile. */
  #admit(claims: AnyClaims, key: SigningKey): AnyClaims {
    this.#assertAvailable();
    if (this.#revocations.hasKey(key.kid)) throw new VerifierError('key_withdrawn');
    if (!this.#isPublished(key)) throw unknownKey();
    if (claims.exp + this.#settings.clockToleranceSeconds <= this.#clock.now())
      throw new VerifierError('token_expired');
    if (this.#revocations.hasSession(claims.sid)) throw new VerifierError('token_revoked');
    return claims;
  }

  #isPublished(key: SigningKey): boolean {
    return this.#keys.get(key.kid) === key;
  }

  #outage(): VerifierErrorCode | undefined {
    if (this.#closing.stopped) return 'closed';
    if (!this.#follower.hasSynced) return 'not_ready';
    return this.#follower.isCurrent || this.#settings.failOpen ? undefined : 'out_of_touch';
  }

  #assertAvailable(): void {
    const outage = this.#outage();
    if (outage) throw new VerifierError(outage);
  }

  async #fetchKey(kid: string): Promise<SigningKey> {
    const [refresh] = await Promise.allSettled([
      within(this.#clock, 2 * this.#keys.fetchTimeout, this.#refreshKeys()),
    ]);
    const key = this.#keys.get(kid);
    if (key) return key;
    throw refresh.status === 'rejected' || !refresh.value
      ? new VerifierError('keys_unavailable')
      : unknownKey();
  }

  /** Reports a failed fetch once, however many callers share it. */
  #refreshKeys(): Promise<void> {
    const refresh = this.#keys.refresh();
    if (refresh !== this.#reportedRefresh)
      refresh.catch((error: unknown) => this.#onFailed(asVerifierError(error)));
    this.#reportedRefresh = refresh;
    return refresh;
  }

  #onPage(page: FeedPage): void {
    const news = this.#revocations.add(page);
    // Not awaited: a slow JWKS must not hold up revocations. The first sync fetches the keys anyway.
    if (this.#settings.background && this.#follower.hasSynced && news.some(({ type }) => type === 'key'))
      void this.#refreshKeys();
    for (const revocation of news) this.#callbacks.revoked(revocation);
  }

  #onSynced(): void {
    for (const { resolve } of this.#awaitingReady.splice(0)) resolve();
    this.#callbacks.recovered();
    if (this.#settings.background && this.#keys.isDue) void this.#refreshKeys();
    if (this.#clock.monotonic() - this.#prunedAt < PRUNE_INTERVAL_SECONDS) return;
    this.#prunedAt = this.#clock.monotonic();
    this.#machineTokens.prune();
    this.#exchangedTokens.prune();
    this.#revocations.prune();
    this.#cache.prune(this.#clock.now());
  }

  #onFailed(error: VerifierError): void {
    if (this.#closing.stopped) return;
    // Retrying cannot fix wrong credentials, so reject `ready()` and let the application's start fail.
    if (error.code === 'invalid_client')
      for (const { reject } of this.#awaitingReady.splice(0)) reject(error);
    this.#callbacks.error(error);
  }
}

function userClaims(claims: AnyClaims): Claims {
  if (isUser(claims)) return claims;
  throw new VerifierError('invalid_token', "The token is a machine's, and only a user's is accepted here.");
}

function unknownKey(): VerifierError {
  return new VerifierError('invalid_token', 'The token names a key that the issuer does not publish.');
}
