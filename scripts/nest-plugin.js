// A Nest CLI plugin that compiles what tsconfig.build.json leaves out, so that `nest build` alone gives a working dist/.
// Browser scripts need the DOM's types, and the demo imports the built verifier. `npm run typecheck` checks both.
// Nest looks for plugins from node_modules/, which is why the path in nest-cli.json starts with "../".
import { transpileChanged } from './transpile.js';

export function before() {
  transpileChanged(/\/browser\/.*\.ts$|^src\/cli\/demo\/|^packages\//);
  return () => (sourceFile) => sourceFile;
}
