import { APPLE_KEY_SETTINGS } from './apple-settings.js';
import type { Environment } from './environment.js';
import { readSecretFile } from './secret-files.js';
import { unquoted } from './setting-types.js';
import { mayBeInFile, SETTINGS } from './settings.schema.js';
import { webhookSettingsIn } from './webhook-settings.js';

/** Existing data depends on the exact text of these settings, so we must not remove their quotes. */
const VERBATIM = ['AUTH_SECRET', 'DATA_DIR', 'TOKEN_AUDIENCE'];

export interface Given {
  /** The text of each setting that is set. */
  texts: Record<string, string | undefined>;
  /** For each setting that could not be read, the reason. */
  faults: Map<string, string>;
  warnings: string[];
}

/** Without `APPLE_CLIENT_IDS`, these settings probably belong to another program, and must not stop the start. */
function ignoreUnusedAppleKey({ texts, faults, warnings }: Given): void {
  if (texts.APPLE_CLIENT_IDS !== undefined || faults.has('APPLE_CLIENT_IDS')) return;
  if (texts.APPLE_PRIVATE_KEY !== undefined)
    warnings.push('APPLE_PRIVATE_KEY is ignored. To turn on Sign in with Apple, set APPLE_CLIENT_IDS.');
  for (const name of APPLE_KEY_SETTINGS) {
    texts[name] = undefined;
    faults.delete(name);
  }
}

/** Reads `NAME` or the file of `NAME_FILE`, and takes off the quotes that `docker run --env-file` leaves on. */
export function givenValues(env: Environment): Given {
  const given: Given = { texts: {}, faults: new Map(), warnings: [] };
  const ofWebhooks = webhookSettingsIn(env);
  for (const name of [...Object.keys(SETTINGS), ...ofWebhooks]) {
    const direct = env[name]?.trim() ?? '';
    const path =
      mayBeInFile(name) || ofWebhooks.includes(name) ? unquoted(env[`${name}_FILE`]?.trim() ?? '') : '';
    try {
      if (path && unquoted(direct)) throw new Error(`and ${name} are both set; remove one`);
      const text = path ? readSecretFile(path) : direct;
      const keepsQuotes = VERBATIM.includes(name) && text !== unquoted(text) && unquoted(text) !== '';
      if (keepsQuotes)
        given.warnings.push(
          `${name} has quotes around it, which count as part of it. Keep them wherever it is given.`,
        );
      given.texts[name] = (keepsQuotes ? text : unquoted(text)) || undefined;
    } catch (error) {
      given.faults.set(name, `${name}_FILE ${(error as Error).message}`);
    }
  }
  ignoreUnusedAppleKey(given);
  return given;
}
