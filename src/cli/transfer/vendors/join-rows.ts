import { PROVIDERS } from '../../../providers/verified-identity.js';
import type { Row } from '../row.js';
import { Spool } from './spool.sql.js';
import { severalAccounts, withSubs } from './vendor-record.js';

type UserRow = Extract<Row, { kind: 'values' }>;

const CHUNK = 500;

/** Returns the row for both of a user's accounts, or a warning if both are of the same provider. */
function join(first: UserRow, next: UserRow): Row {
  const { line, entry } = next;
  const twice = PROVIDERS.find((it) => `${it}_sub` in first.values && `${it}_sub` in next.values);
  if (twice)
    return { kind: 'warning', line, entry, message: `${severalAccounts(twice)} See line ${first.line}.` };
  const [google, apple] =
    'google_sub' in first.values ? [first.values, next.values] : [next.values, first.values];
  const values = withSubs(
    { google: google.google_sub, apple: apple.apple_sub },
    { ...apple, ...google, disabled: apple.disabled === true || google.disabled },
  );
  const warnings = [...new Set([...(first.warnings ?? []), ...(next.warnings ?? [])])];
  return { ...first, values: values ?? google, warnings, size: first.size + next.size, otherLine: line };
}

/**
 * Some exports have one row for each of a user's accounts, in any order. This holds those rows back until the file
 * ends, and yields one row for each user. All other rows pass through at once.
 */
export async function* joinRows(chunks: AsyncIterable<Row[]>): AsyncGenerator<Row[]> {
  let users: Spool<UserRow> | undefined;
  const hold = (row: Row): Row[] => {
    if (row.kind !== 'values' || !row.rowPerAccount) return [row];
    users ??= new Spool();
    const id = String(row.values.id).trim();
    const first = users.get(id);
    const joined = first ? join(first, row) : row;
    if (joined.kind !== 'values') return [joined];
    users.set(id, joined);
    return [];
  };
  try {
    for await (const rows of chunks) yield rows.flatMap(hold);
    const rows: Row[] = [];
    for (const row of users?.values() ?? []) if (rows.push(row) === CHUNK) yield rows.splice(0);
    yield rows;
  } finally {
    users?.close();
  }
}
