// Removes each security check in turn, in a copy of the source, and fails unless a test notices.
// Usage: npm run test:mutations -- [pattern for the names of rows] [--fit]
// With --fit it runs no test. It only checks that each row's spec file exists and that its edits apply.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs, stripVTControlCharacters } from 'node:util';
import { transformSync } from '@swc/core';
import { swc } from './transpile.js';
import client from './checks/client.js';
import credentials from './checks/credentials.js';
import hosts from './checks/hosts.js';
import identities from './checks/identities.js';
import joining from './checks/joining.js';
import locks from './checks/locks.js';
import rules from './checks/rules.js';
import services from './checks/services.js';
import staff from './checks/staff.js';
import verifier from './checks/verifier.js';

const CHECKS = [
  identities,
  credentials,
  rules,
  verifier,
  locks,
  hosts,
  joining,
  staff,
  services,
  client,
].flat();
const JEST = ['--experimental-vm-modules', 'node_modules/jest/bin/jest.js', '--json', '--forceExit'];
const COPIED = ['dist', 'src', 'packages', 'test', 'scripts', 'deploy', 'package.json', 'jest.config.js'];
const root = fileURLToPath(new URL('..', import.meta.url));

const sourceOf = (file) =>
  `${file.replace(/^(verifier\/|client\/)?/, (library) => (library ? `packages/${library}src/` : 'src/'))}.ts`;
const specOf = ([, suite]) => `${suite.includes('/') ? suite : `test/${suite}`}.spec.ts`;
const testsOf = ([, , pattern]) =>
  pattern.includes('postgres') ? pattern : `^(?!.* on postgres\\b).*(${pattern})`;

/** Gives the new text of each file that the row edits, by path. Throws if an edit does not apply. */
function mutantsOf([, , , ...edits]) {
  const mutants = new Map();
  for (const [file, from, to] of edits) {
    const path = sourceOf(file);
    const source = mutants.get(path) ?? readFileSync(join(root, path), 'utf8');
    const mutant = source.replace(from, () => to);
    if (mutant === source) throw new Error(`${path} no longer has ${from}`);
    // This throws on a syntax error, which would fail a test for the wrong reason.
    transformSync(mutant, swc);
    mutants.set(path, mutant);
  }
  return mutants;
}

function problemsOf(row) {
  try {
    if (!existsSync(join(root, specOf(row)))) throw new Error(`${specOf(row)} does not exist`);
    mutantsOf(row);
    return [];
  } catch (error) {
    return [`${row[0]}: ${error.message}`];
  }
}

function stop(...lines) {
  console.error(lines.join('\n'));
  process.exit(1);
}

const { values, positionals } = parseArgs({ options: { fit: { type: 'boolean' } }, allowPositionals: true });
const chosen = CHECKS.filter(([name]) => new RegExp(positionals[0] ?? '').test(name));
if (chosen.length === 0) stop(`No row in scripts/checks has a name that matches ${positionals[0]}.`);
// Check every row first, because the whole run takes an hour.
const problems = chosen.flatMap(problemsOf);
if (problems.length > 0) stop(...problems);
console.log(`${chosen.length} rows fit the source.`);
if (values.fit) process.exit();

const copy = mkdtempSync(join(tmpdir(), 'tokensignin-mutant-'));
process.on('exit', () => rmSync(copy, { recursive: true, force: true }));
for (const path of COPIED) cpSync(join(root, path), join(copy, path), { recursive: true });
symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));

/** Gives the result of each test. Jest's global setup compiles changed files into dist/, so commands run the mutant too. */
function runTests(rows) {
  const pattern = rows.map((row) => `(${testsOf(row)})`).join('|');
  const specs = [...new Set(rows.map(specOf))];
  // Jest never frees a spec's ES modules, so one process can run only a few specs.
  const args = [...JEST, ...specs, ...(specs.length < 10 ? ['--runInBand'] : []), '-t', pattern];
  const { stdout, stderr } = spawnSync(process.execPath, args, {
    cwd: copy,
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });
  const result = stdout ? JSON.parse(stdout) : undefined;
  if (result?.numRuntimeErrorTestSuites === 0)
    return result.testResults.flatMap(({ name, assertionResults }) =>
      assertionResults.map((test) => ({ ...test, file: name })),
    );
  console.error(`Jest could not run the tests:\n${stderr.slice(-2000)}`);
  return [];
}

const hasFailed = ({ status }) => status === 'failed';

/** One line with the start of the message, so that the reader can see whether the test failed for the right reason. */
function describeFailure({ title, failureMessages }) {
  const [message] = stripVTControlCharacters(failureMessages[0]).split(/\n +at /);
  return `           ${title}: ${message.replace(/\s+/g, ' ').slice(0, 240)}`;
}

const untouched = runTests(chosen);
if (untouched.some(hasFailed))
  stop(
    'The tests must pass before any check is removed.',
    ...untouched.filter(hasFailed).map(describeFailure),
  );
const isTestOf = (row) => (test) =>
  test.status === 'passed' &&
  test.file.endsWith(specOf(row)) &&
  RegExp(testsOf(row), 'i').test(test.fullName);
const untested = chosen.filter((row) => !untouched.some(isTestOf(row)));
if (untested.length > 0) stop(...untested.map((row) => `${row[0]}: no test that ran matches "${row[2]}"`));

for (const row of chosen) {
  const mutants = mutantsOf(row);
  const originals = [...mutants.keys()].map((path) => [path, readFileSync(join(copy, path))]);
  for (const [path, text] of mutants) writeFileSync(join(copy, path), text);
  const failed = runTests([row]).filter(hasFailed);
  for (const [path, text] of originals) writeFileSync(join(copy, path), text);

  console.log(`${failed.length > 0 ? 'noticed' : 'MISSED '}  ${row[0]} (${failed.length} failed)`);
  if (failed.length > 0) console.log(describeFailure(failed[0]));
  else process.exitCode = 1;
}
