import type { Environment } from './environment.js';
import { resembles } from './near-miss.js';
import { isRestricting, mayBeInFile, SETTINGS } from './settings.schema.js';

const unprefixed = (name: string): string => name.replace(/^(TOKENSIGNIN|GOOGLE)_/i, '');

const KNOWN = Object.keys(SETTINGS).flatMap((name) => (mayBeInFile(name) ? [name, `${name}_FILE`] : name));

const settingOf = (name: string): string => name.replace(/_FILE$/, '');

function meantFor(name: string): string | undefined {
  return KNOWN.find(
    (known) =>
      resembles(name, known) ||
      (isRestricting(known) && resembles(unprefixed(unprefixed(name)), unprefixed(known))),
  );
}

/** Finds names that look like a typo of ours. Other names are ignored, because an app may share the `.env`. */
export function misspeltSettings(env: Environment): { problems: string[]; warnings: string[] } {
  const found = { problems: [] as string[], warnings: [] as string[] };
  for (const [name, value] of Object.entries(env)) {
    const meant = value?.trim() && !KNOWN.includes(name) ? meantFor(name) : undefined;
    if (!meant) continue;
    const shown = name.replace(/[^\w.-]/g, '?');
    const setting = settingOf(meant);
    if (isRestricting(setting) && !env[setting]?.trim() && !env[`${setting}_FILE`]?.trim()) {
      found.problems.push(
        `${shown} is no setting, and ${meant}, which restricts access, is unset. ` +
          `Rename it; if it is another program's, set ${meant} too, or keep it from this service`,
      );
    } else {
      found.warnings.push(`${shown} is no setting, and is ignored. Did you mean ${meant}?`);
    }
  }
  return found;
}
