import { nameKey } from '../platform/database/search-indexes.js';
import { join, Sql, sql } from '../platform/database/sql.js';
import { emailKey } from './account.entity.js';
import { groupRolesOf } from './extras.sql.js';
import type { Place, UserQuery } from './user-query.js';

// Each statement reads one range of one index in its own order, and so stops after a page, however many users match.
// All give `user_id` and `key`.

const text = (source: string): Sql => new Sql(source, []);

/** Not LIKE, which on SQLite ignores case, and takes `_` for any letter. */
const lists = (column: Sql, role: string): Sql => sql`replace(${column}, ${`"${role}"`}, '') <> ${column}`;

function filters({ email, google_sub: sub, flagged, since, until }: UserQuery): Sql[] {
  return [
    email !== undefined && sql`email_key = ${emailKey(email)}`,
    sub !== undefined && sql`google_sub = ${sub}`,
    flagged !== undefined && (flagged === 'true' ? sql`flags <> '[]'` : sql`flags = '[]'`),
    since !== undefined && sql`created_at >= ${since}`,
    until !== undefined && sql`created_at <= ${until}`,
  ].filter((filter) => filter !== false);
}

/** Without `q` or a period: statements whose rows, merged by ID, make the page. */
export function listStatements(query: UserQuery): Sql[] {
  const { role, cursor, limit } = query;
  const select = (id: Sql, ...more: Sql[]): Sql =>
    sql`SELECT user_id, '' AS key FROM accounts WHERE ${join([sql`${id} > ${cursor?.userId ?? ''}`, ...more, ...filters(query)], ' AND ')}
      ORDER BY ${id} LIMIT ${limit + 1}`;
  if (role === undefined) return [select(sql`user_id`)];
  return [
    select(sql`user_id`, sql`roles <> '[]'`, lists(sql`roles`, role)),
    // Kept from the index of IDs: the directory is the smaller table.
    select(
      sql`user_id || ''`,
      sql`google_sub IN (SELECT google_sub FROM directory_entries WHERE ${lists(sql`roles`, role)})`,
    ),
  ];
}

/** The index knows only ASCII's letter case. So other letters are tried as people write names. */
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
  sql`${key} >= ${value} AND (${key}, user_id) > (${value}, ${userId})`;

/** Best first. */
function rangesFor(q: string | undefined, engine: 'sqlite' | 'postgres'): Range[] {
  if (q === undefined) {
    const key = sql`created_at`;
    return [
      {
        key,
        match: sql`created_at IS NOT NULL`,
        after: (from) => past(key, /^-?\d{1,15}$/.test(from.key) ? Number(from.key) : 0, from.userId),
      },
    ];
  }
  const startingWith = (key: Sql, start: string): Range => ({
    key,
    match: sql`${key} >= ${start} AND ${key} < ${`${start}\u{10FFFF}`}`,
    after: (from) => past(key, from.key, from.userId),
  });
  return [
    {
      key: sql`user_id`,
      match: sql`(user_id = ${q} OR google_sub = ${q})`,
      after: (from) => sql`user_id > ${from.userId}`,
    },
    startingWith(sql`email_key`, q.toLowerCase()),
    ...['name', 'family_name'].flatMap((column) =>
      spellings(q).map((start) => startingWith(text(nameKey(column, engine)), start)),
    ),
  ];
}

/**
 * With `q` or a period: a statement for each range. None gives a user whom an earlier one has.
 * With `among`, they read only those users. The inner LIMIT keeps either planner from preferring the range's index.
 */
export function searchStatements(
  query: UserQuery,
  engine: 'sqlite' | 'postgres',
  among?: string[],
): ((from: Place | undefined) => Sql)[] {
  const { q, role, limit } = query;
  const held =
    role === undefined
      ? []
      : [sql`(${lists(sql`roles`, role)} OR ${lists(text(groupRolesOf('accounts')), role)})`];
  const source = among
    ? sql`(SELECT * FROM accounts WHERE user_id IN (${join(
        [...among, ''].map((id) => sql`${id}`),
        ', ',
      )}) LIMIT ${among.length}) accounts`
    : sql`accounts`;
  const ranges = rangesFor(q, engine);
  return ranges.map(({ key, match, after }, index) => (from) => {
    const earlier = ranges.slice(0, index).map((range) => sql`(${range.match}) IS NOT TRUE`);
    const where = join(
      [
        ...(from ? [after(from)] : []),
        match,
        sql`user_id IS NOT NULL`,
        ...earlier,
        ...held,
        ...filters(query),
      ],
      ' AND ',
    );
    return sql`SELECT user_id, ${key} AS key FROM ${source} WHERE ${where} ORDER BY 2, 1 LIMIT ${limit + 1}`;
  });
}
