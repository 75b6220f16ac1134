import { open } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { printable } from '../../platform/common/text.js';
import { fileError } from './file-errors.js';

export async function openInput(file: string): Promise<Readable> {
  const handle = await open(file).catch((error: unknown) => {
    throw fileError(error, 'read', file);
  });
  if (!(await handle.stat()).isDirectory()) return handle.createReadStream();
  await handle.close();
  throw new Error(`Cannot read ${printable(file)}: it is a folder.`);
}
