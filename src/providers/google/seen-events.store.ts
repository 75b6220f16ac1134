import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { DAY, isoTime, SECOND } from '../../platform/common/clock.js';
import type { Health } from '../../platform/common/health.js';
import { sha256 } from '../../platform/common/secrets.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { EVENT_MEMORY, type SecurityEventToken } from './security-event.js';
import { SeenEvent } from './seen-event.entity.js';
import { insertSeen } from './seen-events.sql.js';

/** Remembers which security events any replica has received. */
@Injectable()
export class SeenEventsStore {
  constructor(
    @InjectRepository(SeenEvent) private readonly seen: Repository<SeenEvent>,
    private readonly database: Database,
  ) {}

  /** Records the tokens, and returns those that have not been received before. */
  async firstOf(
    tx: Transaction,
    tokens: SecurityEventToken[],
    now: number,
  ): Promise<Set<SecurityEventToken>> {
    if (tokens.length === 0) return new Set();
    const byHash = new Map(tokens.toReversed().map((token) => [sha256(token.jti), token]));
    const rows = [...byHash]
      .map(([hash, { issuedAt }]) => ({
        jti_hash: hash,
        received_at: now,
        expires_at: issuedAt * SECOND + EVENT_MEMORY,
      }))
      // The rows are sorted, so that two replicas cannot deadlock.
      .sort((a, b) => (a.jti_hash < b.jti_hash ? -1 : 1));
    const inserted = await tx.query<Pick<SeenEvent, 'jti_hash'>>(insertSeen(rows));
    return new Set(inserted.flatMap((row) => byHash.get(row.jti_hash) ?? []));
  }

  /** Unix milliseconds. */
  async lastArrival(): Promise<number | null> {
    const [last] = await this.database
      .inQueue('check', this.seen)
      .find({ order: { received_at: 'DESC' }, take: 1 });
    // Apple's notifications are stored with 0, because they say nothing about Google's stream.
    return last && last.received_at > 0 ? last.received_at : null;
  }

  async health(now: number): Promise<Health> {
    const time = await this.lastArrival();
    if (time !== null && now - time < 7 * DAY) return { result: 'pass', detail: isoTime(time) };
    const seen = time === null ? 'None is on record' : `None since ${isoTime(time)}`;
    return { result: 'warn', detail: `${seen}. Run \`tokensignin risc verify\`.` };
  }
}
