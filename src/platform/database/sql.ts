export type SqlValue = string | number | null;

/** A SQL statement or fragment. Its text must come from source code. Values are sent as bound parameters. */
export class Sql {
  constructor(
    readonly text: string,
    readonly values: SqlValue[],
  ) {}
}

/**
 * Caches the last text built from each template. Reusing the same string saves concatenating it again, and
 * hashing it again to find its prepared statement.
 */
const lastText = new WeakMap<TemplateStringsArray, { fillers: string[]; text: string }>();

/**
 * Builds a statement for either database. An interpolated `Sql` is inserted as text, and any other value is
 * bound.
 */
export function sql(parts: TemplateStringsArray, ...inserts: (SqlValue | Sql)[]): Sql {
  const values: SqlValue[] = [];
  for (const insert of inserts) {
    if (insert instanceof Sql) for (const value of insert.values) values.push(value);
    else values.push(insert);
  }
  const fillers = inserts.map((insert) => (insert instanceof Sql ? insert.text : '?'));
  let last = lastText.get(parts);
  if (!last?.fillers.every((filler, index) => filler === fillers[index])) {
    lastText.set(parts, (last = { fillers, text: String.raw({ raw: parts }, ...fillers) }));
  }
  return new Sql(last.text, values);
}

export function join(parts: Sql[], between: ', ' | ' AND ' = ', '): Sql {
  return new Sql(
    parts.map((part) => part.text).join(between),
    parts.flatMap((part) => part.values),
  );
}

/** Builds `(?, ?, ?)`, for use with `IN` or as a row of `VALUES`. */
export function tuple(values: SqlValue[]): Sql {
  return new Sql(`(${values.map(() => '?').join(', ')})`, values);
}

/** The result of one statement. */
export interface Result {
  rows: unknown[];
  affected: number;
  /** The generated key of the inserted row. Only SQLite sets it. */
  insertedId?: number;
}

export type Run = (statement: Sql) => Promise<Result>;
