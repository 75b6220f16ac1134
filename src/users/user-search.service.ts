import { Injectable } from '@nestjs/common';
import { Database } from '../platform/database/database.js';
import type { Sql } from '../platform/database/sql.js';
import { listStatements, searchStatements } from './search.sql.js';
import type { Place, UserQuery } from './user-query.js';

/** A filter that at most this many users pass is applied before the search. */
const FEW = 500;

/** Finds the users that an administrator's query asks for. */
@Injectable()
export class UserSearchService {
  constructor(private readonly database: Database) {}

  /**
   * Gives more than a page if there is more. Users come in the order of their IDs or, within a period, of their creation.
   * A search gives matches of the ID first, then of emails, names and family names.
   */
  async find(query: UserQuery): Promise<Place[]> {
    const { q, since, until, cursor, limit } = query;
    if ((q ?? since ?? until) === undefined) return this.filter(query);
    const statements = searchStatements(query, this.database.engine, await this.fewWhoPass(query));
    const places: Place[] = [];
    for (const [range, statement] of statements.entries()) {
      if (range >= (cursor?.range ?? 0) && places.length <= limit)
        places.push(...(await this.run(statement(range === cursor?.range ? cursor : undefined), range)));
    }
    return places;
  }

  private async filter(query: UserQuery): Promise<Place[]> {
    const places = (await Promise.all(listStatements(query).map((it) => this.run(it, 0)))).flat();
    const distinct = new Map(places.map((place) => [place.userId, place]));
    return [...distinct.values()].sort((a, b) => (a.userId < b.userId ? -1 : 1));
  }

  /** A search that matches everyone, with a filter that few pass, would read every user. So it starts from those few. */
  private async fewWhoPass({ q, role, flagged, since, until }: UserQuery): Promise<string[] | undefined> {
    const filters = [
      role !== undefined && { role },
      flagged === 'true' && { flagged },
      q !== undefined && (since ?? until) !== undefined && { since, until },
    ];
    for (const filter of filters.filter((it) => it !== false)) {
      const places = await this.find({ ...filter, limit: FEW });
      if (places.length <= FEW) return places.map(({ userId }) => userId);
    }
    return undefined;
  }

  private async run(statement: Sql, range: number): Promise<Place[]> {
    const rows = await this.database.read<{ id: string; key: string | number }>(statement);
    return rows.map(({ id, key }) => ({ range, key: String(key), userId: id }));
  }
}
