import { randomBytes } from 'node:crypto';
import { existsSync, realpathSync, rmSync, statSync } from 'node:fs';
import { link, open, rename, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { SECRET_FILE } from '../../platform/config/generated-secret.js';
import type { Settings } from '../../platform/config/settings.js';
import { printable } from '../../platform/common/text.js';
import { fileError } from './file-errors.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

const exists = (file: string): Error =>
  new Error(`${printable(file)} exists. Choose another name, or add --force to replace it.`);

function checkTarget(file: string, force: boolean, settings: Settings): void {
  const { dataDir, sqliteFile } = settings.storage;
  const own = [SECRET_FILE, ...['', '-wal', '-shm', '-journal'].map((end) => basename(sqliteFile) + end)];
  if (
    own.includes(basename(file)) &&
    existsSync(dataDir) &&
    realpathSync(dirname(file)) === realpathSync(dataDir)
  )
    throw new Error(`${printable(file)} is one of the service's own files. Choose another name.`);
  const found = statSync(file, { throwIfNoEntry: false });
  if (found && !found.isFile()) throw new Error(`${printable(file)} is not a regular file. Name a file.`);
  if (found && !force) throw exists(file);
}

async function sync(path: string, flags: string): Promise<void> {
  const handle = await open(path, flags);
  await handle.sync().finally(() => handle.close());
}

/** Unlike a rename, a link fails if the name was taken meanwhile. Some file systems have no links. */
async function publishNew(draft: string, file: string): Promise<void> {
  await link(draft, file).catch(() => {
    if (existsSync(file)) throw exists(file);
    return rename(draft, file);
  });
}

/** `fill` writes to a private temporary file, which is renamed to `file` only when it is complete and synced. */
export async function writeWholeFile<T>(
  file: string,
  { force = false, settings }: { force?: boolean | undefined; settings: Settings },
  fill: (draft: string) => T | Promise<T>,
): Promise<T> {
  const draft = join(dirname(file), `.tokensignin-${randomBytes(6).toString('hex')}.partial`);
  const discard = (): void => {
    if (existsSync(draft)) rmSync(draft);
  };
  const interrupt = (signal: NodeJS.Signals): void => {
    discard();
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.once(signal, interrupt);
  try {
    checkTarget(file, force, settings);
    await writeFile(draft, '', { flag: 'wx', mode: 0o600 });
    const result = await fill(draft);
    await sync(draft, 'r+');
    await (force ? rename(draft, file) : publishNew(draft, file));
    discard();
    if (process.platform !== 'win32') await sync(dirname(file), 'r');
    return result;
  } catch (error) {
    discard();
    throw fileError(error, 'write', file);
  } finally {
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}
