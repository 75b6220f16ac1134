import { resolve } from 'node:path';
import { createLog } from '../../platform/common/log.js';
import { SECRET_FILE } from '../../platform/config/generated-secret.js';
import { postgresUrl, schemaIn } from '../../platform/config/setting-types.js';
import type { Settings } from '../../platform/config/settings.js';
import { copyDatabase, type CopyProgress } from '../../platform/database/copy.js';
import { Database } from '../../platform/database/database.js';
import { postgresEngine } from '../../platform/database/postgres-engine.js';
import { withServices } from '../standalone/with-modules.js';
import { KeyringService } from '../../sessions/tokens/keyring.service.js';
import { countFormerTables } from './move.sql.js';

export interface Move {
  /** By table. It also has the counts that earlier releases gave under the names of their tables. */
  rows: Record<string, number>;
  /** Null for the target's search path. */
  schema: string | null;
  /** The generated secret, which must now be given. Null if `AUTH_SECRET` is set. */
  secret_file: string | null;
}

export async function move(settings: Settings, url: string, progress: CopyProgress): Promise<Move> {
  const problem = postgresUrl.safeParse(url).error?.issues[0]?.message;
  if (problem) throw new Error(`--to ${/^postgres/.test(url) ? problem : 'must be a postgres:// URL'}.`);
  const { storage, authSecrets } = settings;
  const schema = schemaIn(url) ?? storage.schema;
  const log = createLog('silent', process.stderr);
  const target = postgresEngine(url, storage, log, { name: schema, ifElsewhere: 'ignore them' });
  const [rows, formerRows] = await withServices(settings, async (services) => {
    // Check the secret now. Otherwise the operator would learn that it is wrong only when the service fails to start.
    await services.get(KeyringService).reload();
    const database = services.get(Database);
    const [former] = await database.read<Record<string, number>>(countFormerTables());
    return [await copyDatabase(database, target, progress), former];
  });
  return {
    rows: { ...rows, ...formerRows },
    schema: schema ?? null,
    secret_file: authSecrets ? null : resolve(storage.dataDir, SECRET_FILE),
  };
}
