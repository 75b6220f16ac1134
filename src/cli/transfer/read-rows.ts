import { parseJsonObject } from '../../platform/common/json.js';
import { readCsv } from './csv-reader.js';
import { decode } from './decode.js';
import type { Format, Origin } from './format.js';
import { isDocument, readJsonList } from './json-list.js';
import { objectRows } from './json-objects.js';
import { readLines } from './lines.js';
import { Unreadable } from './problems.js';
import { HEAD, LINE_BREAK, type Listener, type Row, type Text } from './row.js';
import { firebaseUser } from './vendors/firebase-csv.js';
import { vendorRows } from './vendors/vendor-rows.js';

export interface Source {
  bytes: AsyncIterable<Buffer>;
  format?: Format | undefined;
  encoding?: string | undefined;
  from?: Origin | undefined;
  mayBeEmpty?: boolean;
}

const ONE_A_LINE = 'Write one JSON object on each line.';
const AS_JSON = 'Export the users as JSON, which loses nothing.';

function readJson(text: Text, from: Origin | undefined, listener: Listener): AsyncGenerator<Row[]> {
  const sample = text.head.slice(0, HEAD);
  const toRow = objectRows(sample, from, listener);
  if (isDocument(sample)) return readJsonList(text, toRow);
  return readLines(text, ONE_A_LINE, (json, line) => {
    const object = parseJsonObject(json.trim());
    return object
      ? toRow(object, line, json.length)
      : { kind: 'error', line, message: `This is not a JSON object. ${ONE_A_LINE}` };
  });
}

function readFirebaseCsv(text: Text, listener: Listener): AsyncGenerator<Row[]> {
  const toRow = vendorRows('firebase', listener);
  return readLines(text, AS_JSON, (cells, line) => {
    const user = firebaseUser(cells);
    if (user) return toRow(Object.entries(user), line, cells.length, /'\d{21}/.test(cells));
    if (/^(sep=.|[\s,;"]*)$/i.test(cells))
      return { kind: 'warning', line, message: 'Skipped a line without a user.' };
    return {
      kind: 'error',
      line,
      message: `This line does not have the cells of Firebase's export. ${AS_JSON}`,
    };
  });
}

function isFirebaseCsv(head: string): boolean {
  const lines = head.slice(0, HEAD).split(LINE_BREAK, 10);
  const first = lines.findIndex((line) => firebaseUser(line));
  // Firebase's CSV has no header, so a file with a header is not Firebase's even if its rows look alike.
  return first >= 0 && !lines.slice(0, first).some((line) => /sub|google.?id|provider|user.?id/i.test(line));
}

/** Yields the rows of a file, one chunk at a time. The next chunk is read only on demand. */
export async function* readRows(source: Source, listener: Listener): AsyncGenerator<Row[]> {
  const { from } = source;
  const text = decode(source.bytes, source.encoding);
  let head = '';
  let failure: Unreadable | undefined;
  try {
    while (head.length < HEAD) {
      const next = await text.next();
      if (next.done) break;
      head += next.value;
    }
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    failure = error;
  }
  async function* rest(): AsyncGenerator<string> {
    if (failure) throw failure;
    yield* text;
  }

  try {
    const format = source.format ?? (/^\s*[{[]/.test(head.slice(0, HEAD)) ? 'jsonl' : 'csv');
    if (head.length < HEAD && head.trim() === '') {
      if (source.mayBeEmpty && !failure) return;
      // Most likely the command before ours in a pipe failed.
      const message = failure?.message ?? 'The input is empty. Check the file, or the command that wrote it.';
      yield [{ kind: 'stop', line: 1, message }];
    } else if (format === 'jsonl') yield* readJson({ head, rest: rest() }, from, listener);
    else if (from ? from === 'firebase' : isFirebaseCsv(head))
      yield* readFirebaseCsv({ head, rest: rest() }, listener);
    else yield* readCsv({ head, rest: rest() }, from, listener, failure);
  } finally {
    await text.return(undefined);
  }
}
