import { readFileSync } from 'node:fs';
import { Html } from './html.js';

const files = new Map<string, Html>();

/** A built script or style sheet, by its path under `src`. Pages take it inline, since gateways pass only listed routes. */
export function browserFile(name: string): Html {
  let file = files.get(name);
  if (!file) {
    // Through the package's root, so that it is also found when this runs from its source, in a test.
    file = new Html(readFileSync(new URL(`../../../dist/${name}`, import.meta.url), 'utf8'));
    files.set(name, file);
  }
  return file;
}
