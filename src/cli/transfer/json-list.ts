import { parseJsonObject } from '../../platform/common/json.js';
import type { ObjectRows } from './json-objects.js';
import { Unreadable } from './problems.js';
import { MAX_LINE, prepend, type Row, type Text } from './row.js';

/** `[`, or `{"users": [` or `{"data": [` with perhaps some counts before it. */
const LIST = /^\s*(\{\s*(?:"\w+"\s*:\s*\d+\s*,\s*)*"(?:users|data)"\s*:\s*)?\[/;
const REMEDY = 'Export the users again, as a list of objects.';

/** Whether the objects may span lines, or share one. */
export const isDocument = (head: string): boolean => LIST.test(head) || /^\s*\{[ \t]*[\r\n]/.test(head);

/**
 * Cuts a list of any length into its objects, and leaves the parsing to `JSON.parse`. The streaming parsers
 * report no line numbers, and do not limit the size of one value.
 */
class Cutter {
  /** Where the current object began, or else where we are. */
  line = 1;
  closed = false;
  private reached = 1;
  private previous = '';
  private depth = 0;
  private inString = false;
  private held = '';

  constructor(
    private toSkip: number,
    private readonly take: (text: string) => void,
  ) {}

  get isWithinObject(): boolean {
    return this.depth > 0;
  }

  feed(chunk: string): void {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      let char = chunk.charAt(at);
      if (char === '\r' || (char === '\n' && this.previous !== '\r')) this.reached++;
      if (this.depth === 0) this.line = this.reached;
      if (this.toSkip > 0) this.toSkip--;
      else if (this.inString) {
        if (this.previous === '\\') char = '';
        else if (char === '"') this.inString = false;
      } else if (this.depth === 0) {
        if (this.opens(char)) [start, this.depth] = [at, 1];
      } else if (char === '"') this.inString = true;
      else if (char === '{') this.depth++;
      else if (char === '}' && --this.depth === 0) {
        this.take(this.held + chunk.slice(start, at + 1));
        this.held = '';
      }
      this.previous = char;
    }
    if (this.depth > 0) this.held += chunk.slice(start);
    if (this.held.length > MAX_LINE) throw new Unreadable(`This object is longer than 1 MiB. ${REMEDY}`);
  }

  private opens(char: string): boolean {
    if (this.closed && /[{[]/.test(char))
      throw new Unreadable('More follows the list, and is not read. Put each list in a file of its own.');
    if (char === ']') this.closed = true;
    if (this.closed || /[\s,]/.test(char)) return false;
    if (char !== '{') throw new Unreadable(`This is not a JSON object. ${REMEDY}`);
    return true;
  }
}

export async function* readJsonList({ head, rest }: Text, toRow: ObjectRows): AsyncGenerator<Row[]> {
  const opening = LIST.exec(head)?.[0];
  const rows: Row[] = [];
  let [entry, lastLine] = [0, 0];
  const cutter = new Cutter(opening?.length ?? 0, (text) => {
    const object = parseJsonObject(text);
    // After a misplaced quote, a user's text could be mistaken for an object. So the reader stops here.
    if (!object) throw new Unreadable(`The object that begins here is not valid JSON. ${REMEDY}`);
    const row = toRow(object, cutter.line, text.length);
    if (++entry > 1 && cutter.line === lastLine) row.entry = entry;
    lastLine = cutter.line;
    rows.push(row);
  });
  try {
    for await (const chunk of prepend(head, rest)) {
      cutter.feed(chunk);
      yield rows.splice(0);
    }
    if (cutter.isWithinObject || (opening && !cutter.closed))
      throw new Unreadable(`The file is cut short. ${REMEDY}`);
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    rows.push({ kind: 'stop', line: cutter.line, message: error.message });
  }
  yield rows;
}
