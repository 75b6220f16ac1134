import { nameKey } from '../platform/database/search-indexes.js';
import { join, Sql, sql, tuple } from '../platform/database/sql.js';
import { IN_DIRECTORY } from './identity.entity.js';
import type { Place, UserQuery } from './user-query.js';
import { emailKey } from './user.entity.js';

// Each statement reads one range of one index in that index's order. So it stops after a page, however many users match.
// All of them give the columns `id` and `key`.

const text = (source: string): Sql => new Sql(source, []);

/** Whether a JSON list has the role. LIKE would not do: on SQLite it ignores case, and it takes `_` for any letter. */
const lists = (column: Sql, role: string): Sql => sql`replace(${column}, ${`"${role}"`}, '') <> ${column}`;

const hasIdentity = (condition: Sql): Sql =>
  sql`EXISTS (SELECT 1 FROM tokensignin_identities AS own WHERE own.user_id = users.id AND ${condition})`;

const IS_FLAGGED = sql`(users.flags <> '[]' OR ${hasIdentity(sql`own.flags <> '[]'`)})`;

const hasRole = (role: string): Sql =>
  sql`(${lists(sql`users.roles`, role)} OR ${hasIdentity(lists(sql`own.group_roles`, role))})`;

function filters({ email, google_sub: sub, flagged, since, until }: UserQuery): Sql[] {
  return [
    email !== undefined && sql`users.email_key = ${emailKey(email)}`,
    sub !== undefined &&
      sql`users.id = (SELECT user_id FROM tokensignin_identities WHERE subject = ${sub} AND provider = 'google')`,
    flagged !== undefined && (flagged === 'true' ? IS_FLAGGED : sql`NOT ${IS_FLAGGED}`),
    since !== undefined && sql`users.created_at >= ${since}`,
    until !== undefined && sql`users.created_at <= ${until}`,
  ].filter((filter) => filter !== false);
}

/** For a query without `q` or a period. The rows of the statements, merged by ID, make the page. */
export function listStatements(query: UserQuery): Sql[] {
  const { role, flagged, cursor, limit } = query;
  const select = (from: Sql, id: Sql, conditions: Sql[]): Sql =>
    sql`SELECT ${id} AS id, '' AS key FROM ${from}
      WHERE ${join([sql`${id} > ${cursor?.userId ?? ''}`, ...conditions, ...filters(query)], ' AND ')}
      ORDER BY ${id} LIMIT ${limit + 1}`;
  const users = (...conditions: Sql[]): Sql =>
    select(sql`tokensignin_users AS users`, sql`users.id`, conditions);
  const identities = (...conditions: Sql[]): Sql =>
    select(
      sql`tokensignin_identities AS identities JOIN tokensignin_users AS users ON users.id = identities.user_id`,
      sql`identities.user_id`,
      conditions,
    );
  if (role !== undefined) {
    return [
      users(sql`roles <> '[]'`, lists(sql`roles`, role)),
      identities(text(`(${IN_DIRECTORY})`), lists(sql`group_roles`, role)),
    ];
  }
  if (flagged === 'true') return [users(sql`users.flags <> '[]'`), identities(sql`identities.flags <> '[]'`)];
  return [users()];
}

/** The index ignores case only for ASCII letters. So other letters are tried in the ways that people write names. */
function spellings(start: string): string[] {
  const lower = start.toLowerCase();
  const capitals = [/^./u, /(?<=^|[\s-])./gu].map((first) => lower.replace(first, (it) => it.toUpperCase()));
  const keys = [start, lower, ...capitals, start.toUpperCase()].map((it) =>
    it.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  );
  return [...new Set(keys.map((key) => Array.from(key).slice(0, 64).join('')))];
}

interface Range {
  key: Sql;
  match: Sql;
  after: (place: Place) => Sql;
}

const past = (key: Sql, value: string | number, userId: string): Sql =>
  sql`${key} >= ${value} AND (${key}, id) > (${value}, ${userId})`;

/** The index ranges that a search reads, with the best matches first. */
function rangesFor(q: string | undefined, engine: 'sqlite' | 'postgres'): Range[] {
  if (q === undefined) {
    const key = sql`created_at`;
    const after = (from: Place): Sql =>
      past(key, /^-?\d{1,15}$/.test(from.key) ? Number(from.key) : 0, from.userId);
    return [{ key, match: sql`1 = 1`, after }];
  }
  const startingWith = (key: Sql, start: string): Range => ({
    key,
    match: sql`${key} >= ${start} AND ${key} < ${`${start}\u{10FFFF}`}`,
    after: (from) => past(key, from.key, from.userId),
  });
  return [
    {
      key: sql`id`,
      match: sql`id IN (SELECT user_id FROM tokensignin_identities WHERE subject = ${q} OR user_id = ${q})`,
      after: (from) => sql`id > ${from.userId}`,
    },
    startingWith(sql`email_key`, q.toLowerCase()),
    ...['name', 'family_name'].flatMap((column) =>
      spellings(q).map((start) => startingWith(text(nameKey(column, engine)), start)),
    ),
  ];
}

/**
 * For a query with `q` or a period: one statement for each range. None gives a user whom an earlier one gives. With
 * `among`, they read only those users. The inner LIMIT keeps both planners from preferring the range's index then.
 */
export function searchStatements(
  query: UserQuery,
  engine: 'sqlite' | 'postgres',
  among?: string[],
): ((from: Place | undefined) => Sql)[] {
  const { q, role, limit } = query;
  const source = among
    ? sql`(SELECT id, created_at, email_key, name, family_name, roles, flags FROM tokensignin_users
        WHERE id IN ${tuple([...among, ''])} LIMIT ${among.length})`
    : sql`tokensignin_users`;
  const ranges = rangesFor(q, engine);
  return ranges.map(({ key, match, after }, index) => (from) => {
    const conditions = [
      ...(from ? [after(from)] : []),
      match,
      ...ranges.slice(0, index).map((earlier) => sql`(${earlier.match}) IS NOT TRUE`),
      ...(role === undefined ? [] : [hasRole(role)]),
      ...filters(query),
    ];
    return sql`SELECT id, ${key} AS key FROM ${source} AS users WHERE ${join(conditions, ' AND ')}
      ORDER BY 2, 1 LIMIT ${limit + 1}`;
  });
}
