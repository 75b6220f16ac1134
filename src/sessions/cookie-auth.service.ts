import { setTimeout as delay } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Clock, MINUTE, SECOND } from '../platform/common/clock.js';
import { Metrics } from '../platform/common/metrics.js';
import { Settings } from '../platform/config/settings.js';
import { FreshnessService } from './revocations/freshness.service.js';
import { RevocationViewService } from './revocations/revocation-view.service.js';
import type { AccessToken, Grant } from './tokens/access-tokens.service.js';
import { TokenAuthService, type Verdict } from './token-auth.service.js';
import { CookieRenewalService } from './cookie-renewal.service.js';
import { type Credential, CredentialsService } from './credentials.service.js';
import type { Device } from './session.js';

/** How long a request waits for an overdue renewal, if the cookie's token is still valid. */
const RENEWAL_TIMEOUT = SECOND;

/** Background renewals are collected for this many milliseconds, and then written as one batch. */
const BATCH_DELAY = 200;

interface KnownCookie {
  credential: Credential;
  /** Undefined if the database said that the session is over. */
  access: AccessToken | undefined;
  /** On the monotonic clock. */
  renewAt: number;
}

/** A substring keeps its whole parent alive, and a Cookie header can be 32 KiB. */
const detached = (text: string): string => Buffer.from(text).toString();

/** Whether the cached token has the same roles and email as a new one would, and half of its lifetime left. */
function isStillCurrent({ claims }: AccessToken, grant: Grant): boolean {
  return (
    claims.exp <= grant.exp &&
    claims.exp - grant.iat > (grant.exp - grant.iat) / 2 &&
    claims.roles.join() === grant.roles.join() &&
    claims.email === grant.email &&
    claims.email_verified === grant.email_verified &&
    claims.hd === grant.hd
  );
}

/** Exchanges each cookie for an access token, and then checks that token in its place. The token is renewed periodically. */
@Injectable()
export class CookieAuthService {
  private readonly known: LRUCache<string, KnownCookie>;
  private readonly renewals = new Map<string, Promise<AccessToken | undefined>>();
  private batchDelay: Promise<void> | undefined;
  /** How often the use of a cookie is written to the database. */
  private readonly interval: number;

  constructor(
    private readonly authenticator: TokenAuthService,
    private readonly credentials: CredentialsService,
    private readonly renewal: CookieRenewalService,
    private readonly revocations: RevocationViewService,
    private readonly freshness: FreshnessService,
    private readonly metrics: Metrics,
    private readonly clock: Clock,
    settings: Settings,
  ) {
    this.known = new LRUCache({ max: settings.tokens.cookieCacheSize });
    this.interval = Math.min(MINUTE, settings.tokens.ttl / 4, settings.sessions.idleTtl / 10);
  }

  /** Returns the token of the first cookie whose session is live. */
  firstLive(values: string[], device: () => Device, index = 0): Verdict {
    const value = values[index];
    if (value === undefined) return undefined;
    const verdict = this.check(value, device);
    if (!(verdict instanceof Promise)) return verdict ?? this.firstLive(values, device, index + 1);
    return verdict.then((access) => access ?? this.firstLive(values, device, index + 1));
  }

  private check(value: string, device: () => Device): Verdict {
    const known = this.known.get(value);
    const last = known?.access;
    const held = last && this.authenticator.ifLive(last);
    if (last && !held && this.revocations.isRevoked(last.claims.sid)) return undefined;
    const isHit = known !== undefined && last === held;
    this.metrics.lookups.cookie[isHit ? 'hit' : 'miss']++;
    if (!isHit) return this.renew(value, device());

    const overdue = this.clock.monotonic() - known.renewAt;
    // While the database is unavailable, we accept the cookie for as long as its cached token is valid.
    if (overdue < 0 || !this.freshness.holds('now')) return held;
    if (held && overdue < this.interval / 4) {
      if (!this.renewals.has(value)) this.renew(value, device(), this.nextBatch()).catch(() => undefined);
      return held;
    }
    const renewal = this.renew(value, device());
    const meanwhile = (): Verdict => held && (this.authenticator.ifLive(held) ?? renewal);
    return Promise.race([renewal, delay(RENEWAL_TIMEOUT, 'late' as const, { ref: false })]).then(
      (access) => (access === 'late' ? meanwhile() : access),
      meanwhile,
    );
  }

  private nextBatch(): Promise<void> {
    return (this.batchDelay ??= delay(BATCH_DELAY, undefined, { ref: false }).then(
      () => (this.batchDelay = undefined),
    ));
  }

  /** Requests that arrive together share one renewal. */
  private renew(value: string, { ip }: Device, after?: Promise<void>): Promise<AccessToken | undefined> {
    let renewal = this.renewals.get(value);
    if (!renewal) {
      renewal = this.exchange(detached(value), ip, after).finally(() => this.renewals.delete(value));
      this.renewals.set(value, renewal);
    }
    return renewal;
  }

  private async exchange(
    value: string,
    ip: string | null,
    after?: Promise<void>,
  ): Promise<AccessToken | undefined> {
    const credential = this.known.peek(value)?.credential ?? this.credentials.decode('browser', value);
    if (!credential) return undefined;
    if (after) await after;
    const renewAt = this.clock.monotonic() + this.interval;
    const renewed = await this.renewal.renew({ credential, ip });
    const known = this.known.peek(value);
    const last = known?.access;
    const keeps = renewed && last?.kid === renewed.signer.kid && isStillCurrent(last, renewed.grant);
    const access = keeps ? last : renewed?.signer.sign(renewed.grant);
    if (known) Object.assign(known, { access, renewAt });
    else this.known.set(value, { credential, access, renewAt });

    if (!access || this.revocations.isRevoked(access.claims.sid)) return undefined;
    // The key was withdrawn meanwhile, perhaps with everyone's sessions. Only the database can tell.
    return this.revocations.isRevoked(access.kid) ? this.exchange(value, ip) : access;
  }
}
