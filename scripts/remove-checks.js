// Removes each security check in turn, in a copy of the source, and fails unless a test notices.
// Usage: npm run test:mutations -- [part of a name] [--fit]. With --fit, it only checks that each edit applies.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { transformSync } from '@swc/core';
import { swc } from './transpile.js';
import client from './checks/client.js';
import credentials from './checks/credentials.js';
import hosts from './checks/hosts.js';
import joining from './checks/joining.js';
import locks from './checks/locks.js';
import rules from './checks/rules.js';
import staff from './checks/staff.js';
import verifier from './checks/verifier.js';

const CHECKS = [...credentials, ...rules, ...verifier, ...locks, ...hosts, ...joining, ...staff, ...client];
const root = fileURLToPath(new URL('..', import.meta.url));
const copy = mkdtempSync(join(tmpdir(), 'tokensignin-mutant-'));
process.on('exit', () => rmSync(copy, { recursive: true, force: true }));
const restore = (path) => cpSync(join(root, path), join(copy, path), { recursive: true });
['src', 'packages', 'dist', 'test', 'scripts', 'deploy', 'package.json', 'jest.config.js'].forEach(restore);
symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));

const sourceOf = (file) =>
  `${file.replace(/^(verifier\/|client\/)?/, (library) => (library ? `packages/${library}src/` : 'src/'))}.ts`;
const builtOf = (file) => `dist/${file}.js`;
const testsOf = (pattern) =>
  pattern.includes('postgres') ? pattern : `^(?!.* on postgres\\b).*(${pattern})`;

function runTests(rows) {
  const files = rows.map(([, suite]) => `${suite.includes('/') ? suite : `test/${suite}`}.spec.ts`);
  const pattern = rows.map((row) => `(${testsOf(row[2])})`).join('|');
  const args = [
    'run',
    '--silent',
    'jest',
    '--',
    ...files,
    '--json',
    '--forceExit',
    ...(rows.length === 1 ? ['--runInBand'] : []),
    '--testNamePattern',
    pattern,
  ];
  const { stdout, stderr } = spawnSync('npm', args, { cwd: copy, encoding: 'utf8', maxBuffer: 1 << 28 });
  if (stdout) return JSON.parse(stdout);
  console.error(`Jest died before it gave a result:\n${stderr.slice(-2000)}`);
  return { numFailedTests: 0 };
}

const misfits = [];

/** Changes the source and the built file, because commands run from the build. */
function mutate(name, [file, from, to]) {
  const source = readFileSync(join(copy, sourceOf(file)), 'utf8');
  const mutant = source.replace(from, () => to);
  if (mutant === source) misfits.push(`${name}: ${sourceOf(file)} no longer has ${from}`);
  writeFileSync(join(copy, sourceOf(file)), mutant);
  writeFileSync(join(copy, builtOf(file)), transformSync(mutant, swc).code);
}

function undo([file]) {
  [sourceOf(file), builtOf(file)].forEach(restore);
}

const chosen = CHECKS.filter(([name]) => name.includes(process.argv[2] ?? ''));
// Check first that every edit still applies, because the whole run takes an hour.
for (const [name, , , ...edits] of chosen) {
  for (const edit of edits) mutate(name, edit);
  edits.forEach(undo);
}
if (misfits.length > 0) throw new Error(misfits.join('\n'));
if (process.argv[3] === '--fit') process.exit();
const untouched = runTests(chosen);
if (!untouched.success || untouched.numPassedTests === 0)
  throw new Error('The tests must pass before any check is removed.');

for (const row of chosen) {
  const [name, suite, , ...edits] = row;
  for (const edit of edits) mutate(name, edit);
  const { numFailedTests: failed, numRuntimeErrorTestSuites: broken } = runTests([row]);
  const noticed = failed > 0 && broken === 0;
  console.log(`${noticed ? 'noticed' : 'MISSED '}  ${name} (${failed} failed in ${suite})`);
  if (!noticed) process.exitCode = 1;
  edits.forEach(undo);
}
