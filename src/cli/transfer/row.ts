import type { Values } from './fields.js';
import type { Origin } from './format.js';

/** In characters. It bounds the memory that an endless line or an unclosed quote can take. */
export const MAX_LINE = 1024 * 1024;

/** Characters in which to find the format and a CSV file's header. */
export const HEAD = 64 * 1024;

export const LINE_BREAK = /\r\n|\n|\r/g;

/**
 * What a reader makes of a line. `skipped` is another provider's user. `stop` is its last word on a file that it cannot
 * read to the end. `entry` tells apart the members of a list that share a line.
 */
export type Row = { line: number; entry?: number } & (
  | { kind: 'values'; values: Values; size: number; warnings?: string[]; rowPerAccount?: boolean }
  | { kind: 'error' | 'warning' | 'stop'; message: string }
  | { kind: 'skipped'; warning?: string }
);

/** Told what a reader finds out about the file as a whole. */
export interface Listener {
  recognise(origin: Origin, title?: string, caveat?: string): void;
  /** Called when a row shows that the caveat given to `recognise` does not apply. */
  dropCaveat(): void;
  /** Of each column or key that is not imported. */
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
