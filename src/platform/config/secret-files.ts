import { readFileSync, statSync } from 'node:fs';
import { markedEncoding } from './unicode.js';

const MAX_BYTES = 64 * 1024;

/** Errors never include the path, because people sometimes put the secret itself there. */
export function readSecretFile(path: string): string {
  let bytes: Buffer | undefined;
  try {
    const stats = statSync(path);
    // We read a pipe, such as one from `<(command)`. We do not read a device, which may never end.
    if (stats.isFIFO() || (stats.isFile() && stats.size <= MAX_BYTES)) bytes = readFileSync(path);
  } catch (error) {
    const { code = 'no reason' } = error as NodeJS.ErrnoException;
    // eslint-disable-next-line preserve-caught-error -- the cause holds the path
    throw new Error(`names a file that cannot be read (${code}); check its path, and who may read it`);
  }
  if (!bytes) throw new Error('must name a file of up to 64 KiB, and not a folder');
  const text = new TextDecoder(markedEncoding(bytes)).decode(bytes).trim();
  if (/[\0\uFFFD]/.test(text)) throw new Error('names a file that is not text; try `openssl rand -hex 32`');
  // If an empty file counted as unset, it would select SQLite or remove a restriction.
  if (text === '') throw new Error('names an empty file');
  return text;
}
