// Builds a package of packages/ as ES modules, and as CommonJS for loaders that need it, such as Jest's.
// Usage: node scripts/build-library.js FOLDER OUT
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const require = createRequire(import.meta.url);

export function runTool(script, ...args) {
  const { status } = spawnSync(process.execPath, [require.resolve(script), ...args], {
    stdio: 'inherit',
  });
  if (status !== 0) process.exit(1);
}

function toCommonJs(from, to) {
  // Loaded here because it is slow to load, and build.js often has nothing to build.
  const ts = require('typescript');
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
  for (const name of readdirSync(from, { recursive: true }).filter((it) => /\.(js|d\.ts)$/.test(it))) {
    const source = readFileSync(join(from, name), 'utf8');
    const text = name.endsWith('.ts') ? source : ts.transpileModule(source, { compilerOptions }).outputText;
    mkdirSync(dirname(join(to, name)), { recursive: true });
    writeFileSync(join(to, name), text.replaceAll('require("jose")', 'require("./jose/index.js")'));
  }
}

export function buildLibrary(folder, out) {
  rmSync(out, { recursive: true, force: true });
  runTool('typescript/bin/tsc', '-p', folder, '--outDir', out);
  toCommonJs(out, join(out, 'cjs'));
  writeFileSync(join(out, 'cjs/package.json'), '{ "type": "commonjs" }\n');
  if (!JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).dependencies?.jose) return;
  // jose is published only as ES modules, so the CommonJS build includes a converted copy.
  toCommonJs(dirname(require.resolve('jose')), join(out, 'cjs/jose'));
  cpSync(join(dirname(require.resolve('jose/package.json')), 'LICENSE.md'), join(out, 'cjs/jose/LICENSE.md'));
}

if (process.argv[1] === fileURLToPath(import.meta.url)) buildLibrary(process.argv[2], process.argv[3]);
