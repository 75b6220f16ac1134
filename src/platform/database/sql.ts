export type SqlValue = string | number | null;

/** A statement or a part of one. Its text comes only from source code; values travel as parameters. */
export class Sql {
  constructor(
    readonly text: string,
    readonly values: SqlValue[],
  ) {}
}

/** The text that each template last made. Reusing the very string spares joining it, and hashing it to look it up. */
const lastText = new WeakMap<TemplateStringsArray, { fillers: string[]; text: string }>();

/** Builds SQL that both engines accept. An interpolated `Sql` is spliced in; anything else is bound. */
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

/** `(?, ?, ?)`, for `IN` or as a row of `VALUES`. */
export function tuple(values: SqlValue[]): Sql {
  return new Sql(`(${values.map(() => '?').join(', ')})`, values);
}

/** What a statement gave. */
export interface Result {
  rows: unknown[];
  affected: number;
  /** SQLite's way to tell a generated key. */
  insertedId?: number;
}

export type Run = (statement: Sql) => Promise<Result>;
