import { lstatSync, readFileSync } from 'node:fs';
import { parseEnvFile } from './env-file.js';
import { unquoted } from './setting-types.js';
import { isRestricting } from './settings.schema.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** A broken symbolic link is an error, and a pipe is read. A folder, such as Python's `.env`, is ignored. */
function contentsOf(file: string): Buffer {
  try {
    return lstatSync(file, { throwIfNoEntry: false }) ? readFileSync(file) : Buffer.alloc(0);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EISDIR') return Buffer.alloc(0);
    throw new Error(`Cannot read ${file} (${code ?? 'no reason'}). Make it readable, or remove it.`, {
      cause: error,
    });
  }
}

/** Merges `.env` with the process's environment, which takes priority. In the file, later lines win. */
export function readEnvironment(file = '.env', own: Environment = process.env): Environment {
  const env = new Map<string, string | undefined>();
  for (const [name, value] of [...parseEnvFile(file, contentsOf(file)), ...Object.entries(own)]) {
    // Templates and Compose files often leave empty values. Those must not remove a restriction.
    if (unquoted(value?.trim() ?? '') || !isRestricting(name.replace(/_FILE$/, ''))) env.set(name, value);
  }
  return Object.fromEntries(env);
}
