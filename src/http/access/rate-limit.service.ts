import { Injectable } from '@nestjs/common';
import ipaddr from 'ipaddr.js';
import { LRUCache } from 'lru-cache';
import { Clock, MINUTE, SECOND } from '../../platform/common/clock.js';
import { ApiError } from '../../platform/common/errors.js';
import { Settings } from '../../platform/config/settings.js';

/** One IPv6 subscriber has a whole /64 to pick addresses from. */
function network(ip: string): string {
  return ip.includes(':') ? ipaddr.IPv6.parse(ip).parts.slice(0, 4).join(':') : ip;
}

const SPENT = {
  address: undefined,
  session: 'Too many requests for this session. Keep your tokens, and wait for Retry-After.',
  'sign-ins': 'Too many sign-ins of this account. Wait for Retry-After.',
  profile: 'Too many changes to this profile. Wait for Retry-After.',
};

/** Enforces `RATE_LIMIT_PER_MINUTE` in fixed windows of one minute. Each kind of limit is counted separately. */
@Injectable()
export class RateLimitService {
  private readonly windows = new LRUCache<string, { endsAt: number; count: number }>({ max: 50_000 });

  constructor(
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  spend(budget: keyof typeof SPENT, owner: string): void {
    const limit = this.settings.http.rateLimitPerMinute;
    if (limit === 0) return;
    const key = `${budget} ${budget === 'address' ? network(owner) : owner}`;
    const now = this.clock.monotonic();
    let window = this.windows.get(key);
    if (!window || window.endsAt <= now) this.windows.set(key, (window = { endsAt: now + MINUTE, count: 0 }));
    if (++window.count <= limit) return;
    throw new ApiError('rate_limited', SPENT[budget], {
      retryAfter: Math.ceil((window.endsAt - now) / SECOND),
    });
  }
}
