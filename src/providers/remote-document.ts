import { type Clock, DAY, MINUTE, SECOND } from '../platform/common/clock.js';
import { ApiError } from '../platform/common/errors.js';
import type { Log } from '../platform/common/log.js';
import type { ProviderHttp } from './provider-http.js';
import { PROVIDER_NAMES } from './verified-identity.js';

/** How long past its expiry the last good copy is served while the provider is failing. */
const OUTAGE_ALLOWANCE = DAY;
const RETRY_PAUSE = 10 * SECOND;

export interface FetchDependencies {
  http: ProviderHttp;
  clock: Clock;
  log: Log;
}

/** `max-age` less `Age`, in milliseconds. */
export function cacheLifetime(headers: Headers): number {
  const maxAge = /(?:^|[\s,])max-age=(\d+)/i.exec(headers.get('cache-control') ?? '')?.[1];
  const age = Number(/^\d{1,10}$/.exec(headers.get('age') ?? '') ?? 0);
  const lifetime = maxAge === undefined ? 5 * MINUTE : (Number(maxAge) - age) * SECOND;
  return Math.min(Math.max(lifetime, SECOND), DAY);
}

/** A JSON document that we fetch from a provider and cache. `parse` throws on a bad body, which is then not cached. */
export class RemoteDocument<T> {
  private cached: { value: T; fetchedAt: number; lifetime: number } | undefined;
  private fetching: Promise<T> | undefined;
  private failedAt: number | undefined;

  constructor(
    readonly url: string,
    private readonly parse: (body: unknown) => T,
    private readonly dependencies: FetchDependencies,
  ) {}

  /** Milliseconds since the last good fetch. */
  get age(): number {
    return this.cached ? this.dependencies.clock.monotonic() - this.cached.fetchedAt : Infinity;
  }

  /** When the last fetch failed, on the monotonic clock; undefined if it succeeded. */
  get lastFailure(): number | undefined {
    return this.failedAt;
  }

  async get(): Promise<T> {
    const { cached, age } = this;
    if (!cached || age >= cached.lifetime + OUTAGE_ALLOWANCE) return this.fetch();
    // After a failed fetch, callers get the old copy at once, and we retry in the background.
    if (age >= cached.lifetime && this.failedAt === undefined) return this.fetch().catch(() => cached.value);
    void this.keepWarm();
    return cached.value;
  }

  /** Fetches ahead of expiry. Never rejects. */
  async keepWarm(): Promise<void> {
    if (this.cached && this.age < this.cached.lifetime * 0.9) return;
    if (this.failedAt !== undefined && this.dependencies.clock.monotonic() < this.failedAt + RETRY_PAUSE)
      return;
    await this.fetch().catch(() => undefined);
  }

  /** Callers that arrive together share one request. */
  fetch(): Promise<T> {
    return (this.fetching ??= this.download().finally(() => (this.fetching = undefined)));
  }

  private async download(): Promise<T> {
    const { http, clock, log } = this.dependencies;
    try {
      const { status, headers, text } = await http.request(this.url);
      if (status !== 200) throw new Error(`${http.resolve(this.url)} answered ${status}`);
      const value = this.parse(JSON.parse(text));
      this.cached = { value, fetchedAt: clock.monotonic(), lifetime: cacheLifetime(headers) };
      this.failedAt = undefined;
      return value;
    } catch (error) {
      if (this.failedAt === undefined)
        log.warn({ err: error, url: this.url }, `Cannot fetch from ${PROVIDER_NAMES[http.provider]}`);
      this.failedAt = clock.monotonic();
      throw new ApiError(`${http.provider}_unavailable`, undefined, { cause: error, retryAfter: 5 });
    }
  }
}
