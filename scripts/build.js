// Builds the libraries, and then the service with `nest build`. With --if-changed, it skips a build that is current.
//
// npm runs this as `prepare` before every `npx tokensignin` in a checkout, maybe while the service is starting from
// dist/. So files are overwritten in place, and dist/ is never deleted.
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildLibrary, runTool } from './build-library.js';
import { listSources } from './transpile.js';

const HASH_FILE = join('dist', 'build.hash');
const LIBRARIES = ['verifier', 'client'];

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile());

/** Covers the outputs as well as the inputs, because watch mode and the tests also write to dist/. */
function hashOfBuild() {
  const inputs = [...filesIn('scripts'), ...listSources().map(({ source }) => source)];
  const configs = readdirSync('.').filter((name) => name.endsWith('.json'));
  const outputs = filesIn('dist').filter((path) => path !== HASH_FILE);
  const hash = createHash('sha256');
  for (const path of [...inputs, ...configs, ...outputs].sort()) hash.update(path).update(readFileSync(path));
  return hash.digest('hex');
}

function removeOutputsOfDeletedSources() {
  const wanted = new Set(listSources().flatMap(({ output }) => [join(output), join(`${output}.map`)]));
  const isLibrary = (path) => LIBRARIES.some((name) => path.startsWith(join('dist', name, '/')));
  for (const path of filesIn('dist')) if (!wanted.has(path) && !isLibrary(path)) rmSync(path);
}

const isCurrent = () => existsSync(HASH_FILE) && readFileSync(HASH_FILE, 'utf8') === hashOfBuild();

if (!process.argv.includes('--if-changed') || !isCurrent()) {
  for (const name of LIBRARIES) buildLibrary(`packages/${name}`, `dist/${name}`);
  runTool('@nestjs/cli/bin/nest.js', 'build');
  removeOutputsOfDeletedSources();
  chmodSync('dist/cli/bin.js', 0o755);
  writeFileSync(HASH_FILE, hashOfBuild());
}
