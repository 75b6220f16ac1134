import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { printable } from '../../platform/common/text.js';
import { SECRET_FILE } from '../../platform/config/generated-secret.js';
import type { Settings } from '../../platform/config/settings.js';
import { noDatabaseAt } from '../../platform/database/schema.js';
import { copyAndCheck } from '../../platform/database/sqlite-backup.js';
import { writeWholeFile } from './whole-file.js';

export interface Backup {
  file: string;
  bytes: number;
  users: number;
  secret_needed: string;
}

export async function backUp(settings: Settings, file: string, force: boolean | undefined): Promise<Backup> {
  const { databaseUrl, dataDir, sqliteFile } = settings.storage;
  if (databaseUrl) {
    throw new Error(
      'This command copies SQLite. For PostgreSQL, run pg_dump --format=custom --file=FILE "$DATABASE_URL", ' +
        'and keep AUTH_SECRET too: a restore needs it.',
    );
  }
  if (!existsSync(sqliteFile)) throw noDatabaseAt(sqliteFile);
  const users = await writeWholeFile(file, { force, settings }, (draft) => {
    try {
      return copyAndCheck(sqliteFile, draft);
    } catch (error) {
      throw new Error(`No backup of ${sqliteFile} was made: ${printable((error as Error).message)}.`, {
        cause: error,
      });
    }
  });
  const secret = settings.authSecrets ? 'AUTH_SECRET' : join(dataDir, SECRET_FILE);
  return { file, bytes: statSync(file).size, users, secret_needed: secret };
}
