import { parse } from 'csv-parse/sync';
import { doubtAbout, type Field, fieldNamed } from './fields.js';
import type { Origin } from './format.js';
import { quote, Unreadable } from './problems.js';
import { adviceFor, recognise } from './vendors/recognise.js';

const DELIMITERS = [',', ';', '\t', '|'];
const SEARCHED_LINES = 50;

export interface Header {
  line: number;
  /** Where the header begins in the text. */
  offset: number;
  delimiter: string;
  origin: Origin;
  names: string[];
  fields: (Field | undefined)[];
  /** The non-blank lines above the header, such as a title. */
  titles: { line: number; text: string }[];
}

function split(text: string, delimiter: string): Pick<Header, 'delimiter' | 'names' | 'fields'> {
  let names: string[] = [];
  try {
    names = parse(text, { delimiter, trim: true })[0] ?? [];
  } catch {
    // With the wrong delimiter, quotes are out of place.
  }
  return { delimiter, names, fields: names.map(fieldNamed) };
}

/** The first non-blank lines, each with the delimiters to try on it. */
export function* candidates(
  head: string,
): Generator<{ text: string; line: number; offset: number; delimiters: string[] }> {
  let delimiters = DELIMITERS;
  let line = 0;
  for (const { 1: text = '', index: offset } of head.matchAll(/([^\r\n]*)(?:\r\n|\n|\r|$)/g)) {
    if (++line > SEARCHED_LINES) return;
    const declared = /^"?sep=([^\w"])/i.exec(text)?.[1];
    if (declared) delimiters = [declared, ...DELIMITERS];
    else if (!/^[\s,;|"]*$/.test(text)) yield { text, line, offset, delimiters };
  }
}

function checkOwnColumns({ names, fields }: Pick<Header, 'names' | 'fields'>): void {
  const twice = fields.find((field, index) => field && fields.indexOf(field) !== index);
  if (twice) {
    const both = names.filter((name) => fieldNamed(name) === twice).slice(0, 2);
    throw new Unreadable(`The columns ${both.map(quote).join(' and ')} both name ${twice}. Remove one.`);
  }
  for (const name of names.filter((it) => !fieldNamed(it))) {
    const doubt = doubtAbout(name);
    if (doubt) throw new Unreadable(`The column ${quote(name)} ${doubt}`);
  }
}

/** The header is the first line with the columns of a known layout. Each delimiter is tried until one gives such columns. */
export function findHeader(head: string, from: Origin | undefined): Header {
  const titles: Header['titles'] = [];
  let advice: string | undefined;
  for (const { text, ...place } of candidates(head)) {
    for (const delimiter of place.delimiters) {
      const found = split(text, delimiter);
      const origin = recognise(found.names, head, from);
      if (origin === 'tokensignin') checkOwnColumns(found);
      if (origin) return { ...found, origin, line: place.line, offset: place.offset, titles };
      advice ??= adviceFor(found.names);
    }
    titles.push({ line: place.line, text });
  }
  if (from && from !== 'tokensignin')
    throw new Unreadable(
      `No header of an export from ${from} was found. Check the file, or leave --from out.`,
    );
  throw new Unreadable(
    advice ??
      'No header with a google_sub column was found. Begin the file with the names of its columns, ' +
        'as in id,google_sub,email. For JSON, add --format jsonl.',
  );
}
