import { type Account, hasUser } from './account.js';
import { type Identity, IDENTITY_COLUMNS, keyText } from './identity.entity.js';
import { type User, USER_COLUMNS } from './user.entity.js';

/** What a rule has decided about an account. `LifecycleService.apply` carries it out. */
export interface AccountChange<Kind extends Account = Account> {
  before: Account;
  after: Kind;
  /** Identities that have left the user, who still exists. The sessions that they opened end. */
  unlinked: Identity[];
  /** Whether all of the user's sessions end. */
  endsSessions: boolean;
}

/** A change that ends no session and unlinks nothing. */
export const plainChange = <Kind extends Account>(before: Account, after: Kind): AccountChange<Kind> => ({
  before,
  after,
  unlinked: [],
  endsSessions: false,
});

/** One change that has the effect of two, where `second` starts from the result of `first`. */
export function combine<Kind extends Account>(
  first: AccountChange,
  second: AccountChange<Kind>,
): AccountChange<Kind> {
  return {
    before: first.before,
    after: second.after,
    unlinked: [...first.unlinked, ...second.unlinked],
    endsSessions: first.endsSessions || second.endsSessions,
  };
}

/** A row that a change writes, and the columns in which it differs. All columns differ in a new row. */
export interface RowChange<Row> {
  row: Row;
  columns: (keyof Row)[];
}

function compare<Row>(before: Row | undefined, row: Row, all: (keyof Row)[]): RowChange<Row>[] {
  const differs = (old: Row, name: keyof Row): boolean =>
    old[name] !== row[name] && JSON.stringify(old[name]) !== JSON.stringify(row[name]);
  const columns = before === undefined ? all : all.filter((name) => differs(before, name));
  return columns.length > 0 ? [{ row, columns }] : [];
}

export function userChanges({ before, after }: AccountChange): RowChange<User>[] {
  if (!hasUser(after)) return [];
  return compare<User>(hasUser(before) && before.id === after.id ? before : undefined, after, USER_COLUMNS);
}

/** Unlinked identities come first, because they make room for their replacements. */
export function identityChanges({ before, after, unlinked }: AccountChange): RowChange<Identity>[] {
  return [...unlinked, ...after.identities].flatMap((identity) =>
    compare(
      before.identities.find((it) => keyText(it) === keyText(identity)),
      identity,
      IDENTITY_COLUMNS,
    ),
  );
}

/** The names of the columns that a change writes, in either table. */
export function changedColumns(change: AccountChange): string[] {
  const changes = [...userChanges(change), ...identityChanges(change)];
  return [...new Set(changes.flatMap(({ columns }): string[] => columns))];
}
