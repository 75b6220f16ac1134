import { pipeline, Readable } from 'node:stream';
import { TextDecoder } from 'node:util';
import { createGunzip } from 'node:zlib';
import { markedEncoding } from '../../platform/config/unicode.js';
import { Unreadable } from './problems.js';

const NOT_TEXT: [start: RegExp, problem: string][] = [
  [/^(fffe0000|0000feff)/, 'The file is UTF-32. Save it as UTF-8.'],
  [/^(504b0304|d0cf11e0)/, 'This is a workbook or an archive. Save the sheet as "CSV UTF-8".'],
  [/^53514c69/, 'This is a SQLite database. Restore it, or run "users export" on it first.'],
];

function encodingOf(start: Buffer, given = 'utf-8'): string {
  const hex = start.toString('hex', 0, 4);
  const problem = NOT_TEXT.find(([pattern]) => pattern.test(hex));
  if (problem) throw new Unreadable(problem[1]);
  return markedEncoding(start) ?? given;
}

/** The same bytes, with at least four in the first chunk, and then `undefined` for the end. */
async function* withWholeMark(bytes: AsyncIterable<Buffer>): AsyncGenerator<Buffer | undefined> {
  let start: Buffer | undefined = Buffer.alloc(0);
  for await (const chunk of bytes) {
    if (!start) yield chunk;
    else if ((start = Buffer.concat([start, chunk])).length >= 4) {
      yield start;
      start = undefined;
    }
  }
  if (start) yield start;
  yield undefined;
}

/** Auth0's exports come compressed. */
async function* unzipped(bytes: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const chunks = withWholeMark(bytes);
  const { value: first = Buffer.alloc(0) } = (await chunks.next()) as { value?: Buffer };
  async function* all(): AsyncGenerator<Buffer> {
    yield first;
    for await (const chunk of chunks) if (chunk) yield chunk;
  }
  try {
    if (first.toString('hex', 0, 2) !== '1f8b') yield* all();
    else yield* pipeline(Readable.from(all()), createGunzip(), () => undefined) as AsyncIterable<Buffer>;
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.startsWith('Z_')) throw error;
    throw new Unreadable('The compressed file is damaged or cut short. Download it again.');
  }
}

/** Gives the text up to the first byte that is wrong for the encoding. A code page is never guessed. */
export async function* decode(bytes: AsyncIterable<Buffer>, given?: string): AsyncGenerator<string> {
  let strict: TextDecoder | undefined;
  let lenient: TextDecoder | undefined;
  for await (const chunk of withWholeMark(unzipped(bytes))) {
    strict ??= new TextDecoder(chunk && encodingOf(chunk, given), { fatal: true });
    lenient ??= new TextDecoder(strict.encoding);
    const options = { stream: chunk !== undefined };
    // The strict decoder detects a bad byte, since the text may really contain U+FFFD. The lenient one shows where it is.
    const text = lenient.decode(chunk, options);
    try {
      strict.decode(chunk, options);
    } catch {
      yield text.slice(0, Math.max(0, text.indexOf('\uFFFD')));
      throw new Unreadable(
        `The text is not valid ${strict.encoding}. Save the file as UTF-8, or name its encoding, ` +
          'as in --encoding windows-1252.',
      );
    }
    yield text;
  }
}
