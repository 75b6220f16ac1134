import { Unreadable } from './problems.js';
import { LINE_BREAK, MAX_LINE, prepend, type Row, type Text } from './row.js';

/** For a format in which a line is a row. `toRow` gets no blank ones, and may throw `Unreadable`. */
export async function* readLines(
  { head, rest }: Text,
  remedy: string,
  toRow: (text: string, line: number) => Row,
): AsyncGenerator<Row[]> {
  let line = 1;
  const rows: Row[] = [];
  const take = (lines: string[]): void => {
    for (const text of lines) {
      if (text.trim()) rows.push(toRow(text, line));
      line++;
    }
  };
  try {
    let open = '';
    for await (const chunk of prepend(head, rest)) {
      const text = open + chunk;
      // The next chunk may begin with the other half of a CRLF.
      const held = text.endsWith('\r') ? '\r' : '';
      const lines = text.slice(0, text.length - held.length).split(LINE_BREAK);
      open = (lines.pop() ?? '') + held;
      take(lines);
      yield rows.splice(0);
      if (open.length > MAX_LINE) throw new Unreadable(`The line is longer than 1 MiB. ${remedy}`);
    }
    take([open.replace(/\r$/, '')]);
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    rows.push({ kind: 'stop', line, message: error.message });
  }
  yield rows;
}
