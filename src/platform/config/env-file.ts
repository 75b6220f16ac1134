import { parse } from 'dotenv';
import { RESTRICTING } from './settings.schema.js';
import { markedEncoding } from './unicode.js';

const LINE_BREAK = /\r\n?|[\n\u0085\u2028\u2029]/g;

// dotenv silently skips what it cannot parse. So we split the file into entries first, and give it one at a time.
const quoted = (mark: string): string => `${mark}(?:\\\\${mark}|[^${mark}])*${mark}[^\\S\\n]*`;
const VALUE = `${['"', "'", '`'].map(quoted).join('|')}|(?![\\s"'\`])[^#\\n]*`;
const ASSIGNMENT = `(?:export[ \\t]+)?[\\w.-]+[^\\S\\n]*=[^\\S\\n]*(?:${VALUE})?`;
const ENTRY = `[^\\S\\n]*(${ASSIGNMENT})?(?:#.*)?(?:\\n|$)`;

const SWALLOWED = new RegExp(`(${RESTRICTING.join('|')})\\s*=`);

/** The message never quotes the line, because the line may hold a secret. */
function fault(file: string, textBefore: string, problem: string): Error {
  return new Error(`Line ${textBefore.split(LINE_BREAK).length} of ${file} ${problem}.`);
}

function decode(file: string, bytes: Buffer): string {
  const encoding = markedEncoding(bytes) ?? 'utf-8';
  const text = new TextDecoder(encoding).decode(bytes);
  // Zero characters mean that the file is UTF-32, or that PowerShell appended UTF-16 to a UTF-8 file.
  let wrongAt = text.indexOf('\0');
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    wrongAt = text.search(/[\0\uFFFD]/);
  }
  if (wrongAt < 0) return text.replace(LINE_BREAK, '\n');
  throw fault(file, text.slice(0, wrongAt), 'is neither UTF-8 nor UTF-16. Save the file as UTF-8');
}

/** The assignments of a `.env` file, in order. Throws at the first line that is not understood. */
export function parseEnvFile(file: string, bytes: Buffer): [name: string, value: string][] {
  const text = decode(file, bytes);
  const entry = new RegExp(ENTRY, 'y');
  const assignments: [string, string][] = [];
  while (entry.lastIndex < text.length) {
    const before = text.slice(0, entry.lastIndex);
    const match = entry.exec(text);
    if (!match) {
      throw fault(file, before, 'is not NAME=value. Close its quotes, or begin a comment with #');
    }
    for (const [name, value] of Object.entries(parse(match[1] ?? ''))) {
      const swallowed = SWALLOWED.exec(value)?.[1];
      if (swallowed) {
        throw fault(file, before, `has ${swallowed} inside a value. Close the quotes, or start a new line`);
      }
      // Only \n is an escape. In "C:\repo", \r is two characters.
      assignments.push([name, value.replaceAll('\r', '\\r')]);
    }
  }
  return assignments;
}
