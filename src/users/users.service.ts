import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { In, Repository } from 'typeorm';
import type { Actor } from '../events/audit/audit-entry.js';
import { AuditService } from '../events/audit/audit.service.js';
import { ApiError } from '../platform/common/errors.js';
import type { JsonObject } from '../platform/common/json.js';
import { toPage } from '../platform/common/page.js';
import { Database } from '../platform/database/database.js';
import type { Sql } from '../platform/database/sql.js';
import { OutboxService } from '../events/outbox/outbox.service.js';
import { AccountStore } from './account.store.js';
import { Account, changedColumns, hasUser, type UserAccount } from './account.entity.js';
import { patchProfile } from './profile.js';
import { listStatements, searchStatements } from './search.sql.js';
import { cursorOf, type Place, type UserQuery } from './user-query.js';
import { type AdminUser, toAdminUser } from './user-views.js';

const FEW = 500;

/** Users are found by Google's `sub` or by our ID. An email finds them for an administrator only. */
@Injectable()
export class UsersService {
  constructor(
    @InjectRepository(Account) private readonly accounts: Repository<Account>,
    private readonly database: Database,
    private readonly store: AccountStore,
    private readonly outbox: OutboxService,
    private readonly audit: AuditService,
  ) {}

  async find(userId: string): Promise<UserAccount | undefined> {
    return (await this.accounts.findBy({ user_id: userId })).find(hasUser);
  }

  /** With a user or without. */
  findAccount(sub: string): Promise<Account | null> {
    return this.accounts.findOneBy({ google_sub: sub });
  }

  /** By ID, those that exist. */
  async findAll(userIds: string[]): Promise<Map<string, AdminUser>> {
    const found =
      userIds.length === 0 ? [] : await this.accounts.findBy({ user_id: In([...new Set(userIds)]) });
    return new Map(found.filter(hasUser).map((user) => [user.user_id, toAdminUser(user)]));
  }

  /**
   * In the order of their IDs or, within a period, of their creation. A search gives a match of the ID first, then
   * emails, names and family names.
   */
  async list(query: UserQuery): Promise<{ users: AdminUser[]; next_cursor: string | null }> {
    const places = await this.placesFor(query);
    const [page, next] = toPage(places, query.limit, cursorOf);
    const users = await this.findAll(page.map(({ userId }) => userId));
    return { users: page.flatMap(({ userId }) => users.get(userId) ?? []), next_cursor: next };
  }

  private async filter(query: UserQuery): Promise<Place[]> {
    const places = (
      await Promise.all(listStatements(query).map((statement) => this.placesOf(statement, 0)))
    ).flat();
    return [...new Map(places.map((place) => [place.userId, place])).values()].sort((a, b) =>
      a.userId < b.userId ? -1 : 1,
    );
  }

  private async placesFor(query: UserQuery): Promise<Place[]> {
    const { q, since, until, cursor, limit } = query;
    if ((q ?? since ?? until) === undefined) return this.filter(query);
    const places: Place[] = [];
    for (const [range, statement] of searchStatements(
      query,
      this.database.engine,
      await this.fewWhoPass(query),
    ).entries()) {
      if (range >= (cursor?.range ?? 0) && places.length <= limit)
        places.push(...(await this.placesOf(statement(range === cursor?.range ? cursor : undefined), range)));
    }
    return places;
  }

  /** A search that matches everyone, with a filter that few pass, would read everyone. So it starts from those few. */
  private async fewWhoPass({ q, role, flagged, since, until }: UserQuery): Promise<string[] | undefined> {
    const filters = [
      role !== undefined && { role },
      flagged === 'true' && { flagged },
      q !== undefined && (since ?? until) !== undefined && { since, until },
    ];
    for (const filter of filters.filter((it) => it !== false)) {
      const places = await this.placesFor({ ...filter, limit: FEW });
      if (places.length <= FEW) return places.map(({ userId }) => userId);
    }
    return undefined;
  }

  private async placesOf(statement: Sql, range: number): Promise<Place[]> {
    const rows = await this.database.read<{ user_id: string; key: string | number }>(statement);
    return rows.map(({ user_id: userId, key }) => ({ range, key: String(key), userId }));
  }

  patchProfile(userId: string, patch: JsonObject | null, actor: Actor): Promise<UserAccount> {
    return this.database.transaction(async (tx) => {
      const before = await this.store.lockUser(tx, userId);
      if (!before) throw new ApiError('invalid_token');
      const after = { ...before, profile: patchProfile(before.profile, patch) };
      if (changedColumns(before, after).length === 0) return before;
      await tx.use(this.accounts).update({ user_id: userId }, { profile: after.profile as object });
      await this.outbox.queue(tx, [{ type: 'user.updated', userId }]);
      await this.audit.record(tx, { type: 'user.profile_updated', actor, userId });
      return after;
    });
  }
}
