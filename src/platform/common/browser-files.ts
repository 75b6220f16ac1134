import { readFileSync } from 'node:fs';
import { Html } from './html.js';

const files = new Map<string, Html>();

/**
 * Returns a built script or style sheet, given its path under `src`. Pages include these inline, because a gateway
 * forwards only the routes that it lists.
 */
export function browserFile(name: string): Html {
  let file = files.get(name);
  if (!file) {
    // The path goes through the package's root, so that it also works when a test runs this file from `src`.
    file = new Html(readFileSync(new URL(`../../../dist/${name}`, import.meta.url), 'utf8'));
    files.set(name, file);
  }
  return file;
}
