// Runs the Dockerfile's steps without Docker. Each stage is an empty folder, and uses the Node that runs this script.
// It shows that the steps build a service that starts and becomes healthy. It does not test the base images.
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, posix } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { freePort } from '../test/support/ports.js';

const context = fileURLToPath(new URL('..', import.meta.url));
const work = mkdtempSync(join(tmpdir(), 'tokensignin-image-'));
process.on('exit', () => rmSync(work, { recursive: true, force: true }));
chmodSync(work, 0o755);

const inContext = readFileSync(join(context, '.dockerignore'), 'utf8').match(/(?<=^!).+/gm);
// As root, `nobody` stands in for the image's user, and can write only what COPY --chown gave it.
const idOf = (flag) => Number(execFileSync('id', [flag, 'nobody']));
const user = process.getuid() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : {};
const stages = {};
let stage;
const inside = (path, of = stage) => join(of.root, posix.resolve(of.workdir, path));

const instructions = {
  FROM(text) {
    const [major] = process.versions.node.split('.');
    assert.ok(text.startsWith(`node:${major}-`), "Run this on the image's Node: npm run check:image");
    const name = text.split(' AS ')[1] ?? 'final';
    stage = stages[name] = { root: join(work, name), workdir: '/', env: {} };
  },
  WORKDIR(path) {
    stage.workdir = path;
    mkdirSync(inside('.'), { recursive: true });
  },
  COPY(text) {
    const from = /--from=(\S+)/.exec(text)?.[1];
    const paths = text.split(' ').filter((word) => !word.startsWith('--'));
    const target = inside(paths.pop());
    for (const path of paths) {
      assert.ok(from || inContext.includes(path), `.dockerignore leaves out ${path}`);
      const source = from ? inside(path, stages[from]) : join(context, path);
      const destination = statSync(source).isDirectory() ? target : join(target, basename(path));
      cpSync(source, destination, { recursive: true, verbatimSymlinks: true });
    }
    if (text.includes('--chown') && user.uid)
      execFileSync('chown', ['-R', `${user.uid}:${user.gid}`, target]);
  },
  RUN: (command) => execFileSync('sh', ['-c', command], { cwd: inside('.'), stdio: 'inherit' }),
  ENV(text) {
    for (const [name, value] of text.split(' ').map((pair) => pair.split('='))) {
      stage.env[name] = value.replace(/^\//, `${stage.root}/`);
    }
  },
  USER: (name) => (stage.user = name),
  VOLUME: (path) => (stage.volume = inside(path)),
  EXPOSE: (port) => assert.equal(port, stage.env.PORT),
  HEALTHCHECK: (text) => (stage.healthCheck = JSON.parse(text.slice(text.indexOf('[')))),
  CMD: (text) => (stage.command = JSON.parse(text)),
};

for (const line of readFileSync(join(context, 'Dockerfile'), 'utf8')
  .replaceAll('\\\n', '')
  .match(/^[^#\n].*/gm)) {
  const [name, ...words] = line.split(' ');
  console.log(`> ${line}`);
  assert.ok(instructions[name], `This script cannot replay ${name}`);
  instructions[name](words.join(' '));
}

assert.equal(stage.user, 'node');
assert.ok(!existsSync(inside('node_modules/jest')), 'Development packages are in the image');
// If that user cannot run this Node binary, make a copy that it can run.
const isReachable = spawnSync(process.execPath, ['--version'], { ...user, cwd: work }).status === 0;
const node = isReachable ? process.execPath : join(work, 'bin/node');
if (!isReachable) cpSync(process.execPath, node);
const options = {
  ...user,
  cwd: inside('.'),
  stdio: 'inherit',
  env: {
    ...stage.env,
    PATH: stage.env.PATH.replace('$PATH', dirname(node)),
    GOOGLE_CLIENT_IDS: 'replay.apps.googleusercontent.com',
    PUBLIC_URL: 'https://auth.example.com',
    // Keeps it all on loopback. Nothing listens at the proxy, so Google is unreachable.
    HOST: '127.0.0.1',
    PORT: String(await freePort()),
    HTTPS_PROXY: `http://127.0.0.1:${await freePort()}`,
  },
};
const run = ([command, ...args]) => spawnSync(command, args, options).status;

assert.equal(run(stage.healthCheck), 1, 'The health check passes with no service running');
const service = spawn(stage.command[0], stage.command.slice(1), options);
const exited = once(service, 'exit');
try {
  for (let attempt = 0; run(stage.healthCheck) !== 0; attempt++) {
    assert.ok(attempt < 60 && service.exitCode === null, 'The service did not turn healthy');
    await delay(500);
  }
  assert.ok(existsSync(join(stage.volume, 'tokensignin.sqlite')), 'The database is not in the volume');
  assert.equal(run(['tokensignin', 'users', 'list']), 0);
} finally {
  service.kill('SIGTERM');
}
assert.deepEqual(await exited, [0, null]);
console.log('The Dockerfile builds a service that starts, turns healthy and stops.');
