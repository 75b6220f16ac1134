import type { Values } from './fields.js';
import type { Origin } from './format.js';

/** In characters. It bounds the memory that an endless line or an unclosed quote can take. */
export const MAX_LINE = 1024 * 1024;

/** How many characters are searched for the format and for a CSV header. */
export const HEAD = 64 * 1024;

export const LINE_BREAK = /\r\n|\n|\r/g;

/**
 * The result of reading one line. `skipped` is a user of a provider that we do not support. `stop` means that the rest
 * of the file cannot be read. `entry` numbers the items of a JSON list that share a line.
 */
export type Row = { line: number; entry?: number } & (
  | {
      kind: 'values';
      values: Values;
      size: number;
      warnings?: string[];
      /** Set if the user may have more rows. See `joinRows`. */
      rowPerAccount?: boolean;
      /** The line of the user's other account, after `joinRows`. */
      otherLine?: number;
    }
  | { kind: 'error' | 'warning' | 'stop'; message: string }
  | { kind: 'skipped'; warning?: string }
);

/** Receives what a reader finds out about the whole file. */
export interface Listener {
  recognise(origin: Origin, title?: string, caveat?: string): void;
  /** Called when a row shows that the caveat given to `recognise` does not apply. */
  dropCaveat(): void;
  /** Called for each column or key that is not imported. */
  ignore(name: string): void;
}

/** A file's text, whose start has been read already. */
export interface Text {
  head: string;
  rest: AsyncIterable<string>;
}

export async function* prepend(first: string, rest: AsyncIterable<string>): AsyncGenerator<string> {
  yield first;
  yield* rest;
}
