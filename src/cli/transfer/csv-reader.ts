import { finished } from 'node:stream/promises';
import { CsvError, parse } from 'csv-parse';
import { findHeader, type Header } from './csv-header.js';
import { csvRows } from './csv-rows.js';
import type { Origin } from './format.js';
import { quote, Unreadable } from './problems.js';
import { HEAD, LINE_BREAK, type Listener, MAX_LINE, prepend, type Row, type Text } from './row.js';

const QUOTING = 'Put the whole cell in quotes, and double each quote inside it.';

/** After a misplaced quote, a user's text could be mistaken for a row. So the reader stops there. */
function explain(error: unknown): string {
  if (error instanceof Unreadable) return error.message;
  if (!(error instanceof CsvError)) throw error;
  return `A quote in this row is out of place or never closed. ${QUOTING}`;
}

/** `cutShort` is the error that ended `head` early, if any. It is reported in place of a missing header. */
export async function* readCsv(
  { head, rest }: Text,
  from: Origin | undefined,
  listener: Listener,
  cutShort?: Unreadable,
): AsyncGenerator<Row[]> {
  let header: Header;
  try {
    header = findHeader(head.slice(0, HEAD), from);
  } catch (error) {
    yield [{ kind: 'stop', line: 1, message: explain(cutShort ?? error) }];
    return;
  }
  const toRow = csvRows(header, listener);
  const rows = header.titles.map(({ line, text }): Row => ({
    kind: 'warning',
    line,
    // In another product's file the line may be a row that holds a provider's token, so it is not quoted.
    message: `Skipped ${header.origin === 'tokensignin' ? quote(text) : 'a line'} above the header.`,
  }));

  // We count lines and sizes ourselves. The parser counts a quoted CRLF as two lines, and its size limit ignores empty cells.
  let line = header.line;
  let sinceRow = 0;
  const parser = parse({
    delimiter: header.delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    trim: true,
    on_record: (cells: string[]) => {
      const row = toRow(cells, line);
      if (row) rows.push(row);
      line += cells.reduce((lines, cell) => lines + (cell.match(LINE_BREAK)?.length ?? 0), 1);
      sinceRow = 0;
      return null;
    },
  });
  const ended = finished(parser.resume()).catch((error: unknown) => error as Error);
  const feed = async (text: string): Promise<void> => {
    const error = await new Promise<Error | null | undefined>((resolve) => parser.write(text, resolve));
    if (error) throw error;
  };

  try {
    try {
      for await (const chunk of prepend(head.slice(header.offset), rest)) {
        sinceRow += chunk.length;
        await feed(chunk);
        yield rows.splice(0);
        if (sinceRow > MAX_LINE)
          throw new Unreadable(`The row is longer than 1 MiB; a quote may be unclosed. ${QUOTING}`);
      }
    } catch (error) {
      // The parser looks a few characters ahead, and may still hold the last whole row.
      if (error instanceof Unreadable) await feed('    ');
      throw error;
    }
    parser.end();
    const error = await ended;
    if (error) throw error;
  } catch (error) {
    rows.push({ kind: 'stop', line, message: explain(error) });
  } finally {
    parser.destroy();
  }
  yield rows;
}
