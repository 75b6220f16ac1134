import { BackgroundPace } from './background-pace.js';
import { Callbacks } from './callbacks.js';
import { type Clock, within } from './clock.js';
import { asVerifierError, VerifierError, type VerifierErrorCode } from './errors.js';
import { FeedFollower } from './feed-follower.js';
import type { FeedPage } from './feed-page.js';
import { KeySet, type SigningKey } from './key-set.js';
import { OnDemandPace } from './on-demand-pace.js';
import type { Settings } from './options.js';
import type { Pace } from './pace.js';
import { RevocationList } from './revocation-list.js';
import { ServiceClient, type Source } from './service-client.js';
import { isRecord, isText } from './shapes.js';
import { Stop } from './stop.js';
import { digestOf, TokenCache } from './token-cache.js';
import { checkToken, readKeyId, rereadClaims } from './token-check.js';
import type { Claims, Verifier } from './types.js';

const PRUNE_INTERVAL_SECONDS = 60;

export class TokenVerifier implements Verifier {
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
  readonly #awaitingReady: { resolve: () => void; reject: (error: VerifierError) => void }[] = [];
  #reportedRefresh: Promise<void> | undefined;
  #prunedAt = -Infinity;

  constructor(settings: Settings, clock: Clock, service: Source = new ServiceClient(settings, clock)) {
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

  async verify(token: string, ignored?: unknown): Promise<Claims> {
    // Other libraries take roles or an audience here. Refuse them, so that nobody assumes that they were checked.
    if (isRecord(ignored) && Object.keys(ignored).length > 0)
      throw new VerifierError(
        'invalid_options',
        'verify takes a token alone. Check roles in its claims, or use an adapter.',
      );
    if (!isText(token)) throw new VerifierError('missing_token');
    const catchingUp = this.#pace.catchUp();
    if (catchingUp) await catchingUp;
    const digest = digestOf(token);
    const signer = this.#cache.signerOf(digest);
    if (signer && this.#isPublished(signer)) return this.#admit(rereadClaims(token), signer);

    this.#assertAvailable();
    const kid = readKeyId(token);
    if (this.#revocations.hasKey(kid)) throw new VerifierError('key_withdrawn');
    const key = this.#keys.get(kid) ?? (await this.#fetchKey(kid));
    const claims = await checkToken(token, key, this.#settings, this.#clock.now());
    this.#revocations.noteToken(claims);
    this.#cache.set(digest, key, claims.exp);
    return this.#admit(claims, key);
  }

  async close(): Promise<void> {
    this.#closing.stop();
    this.#cache.clear();
    for (const { reject } of this.#awaitingReady.splice(0)) reject(new VerifierError('closed'));
    await this.#pace.ended;
  }

  async #askUntilReady(): Promise<void> {
    for (await this.#pace.catchUp(); this.#awaitingReady.length > 0; await this.#pace.catchUp())
      await this.#clock.sleep(1, this.#closing);
  }

  /** Every accepted token passes here. It runs after the last await, so it sees revocations that arrived meanwhile. */
  #admit(claims: Claims, key: SigningKey): Claims {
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

function unknownKey(): VerifierError {
  return new VerifierError('invalid_token', 'The token names a key that the issuer does not publish.');
}
