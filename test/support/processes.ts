import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Client, eventually } from './client.js';
import { freePort } from './ports.js';
import { scratch } from './settings.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Runs a built entry point in an empty folder, with only the given settings. */
function launch(file, args, env, cwd = scratch(), root = ROOT) {
  const child = spawn(process.execPath, [join(root, 'dist', file), ...args], {
    cwd,
    env: { PATH: process.env.PATH, ...env },
  });
  const run = { child, stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (run.stdout = (run.stdout + text).slice(-4_000_000)));
  child.stderr.setEncoding('utf8').on('data', (text) => (run.stderr += text));
  child.stdin.on('error', () => undefined);
  run.exited = once(child, 'close').then(([code, signal]) => code ?? signal);
  return run;
}

export const launchCommand = (args, env = {}, cwd) => launch('cli/bin.js', args, env, cwd);

/** Runs `tokensignin` and waits for it to exit. */
export async function runCommand(args, env = {}, { input, cwd } = {}) {
  const run = launchCommand(args, env, cwd);
  run.child.stdin.end(input);
  const limit = setTimeout(() => run.child.kill('SIGKILL'), 55_000);
  const code = await run.exited;
  clearTimeout(limit);
  const { stdout, stderr } = run;
  return { code, stdout, stderr, json: () => JSON.parse(stdout) };
}

/** Runs `node dist/main.js` in a separate process, and acts as its client. `root` selects another build. */
export class ServiceProcess extends Client {
  static async start(env, google, root) {
    const port = env.PORT ?? String(await freePort());
    const service = new ServiceProcess(`http://127.0.0.1:${port}`, google);
    service.env = { ...env, PORT: port };
    service.root = root;
    return service.start();
  }

  async start() {
    const run = (this.run = launch('main.js', [], this.env, undefined, this.root));
    const ready = eventually(async () => {
      if (run.child.exitCode === null && (await this.get('/readyz')).status !== 200)
        throw new Error('Not ready');
    }, 45_000);
    await ready.catch(async (error) => {
      await this.stop('SIGKILL');
      throw error;
    });
    if (run.child.exitCode !== null) throw new Error(`The service exited: ${run.stderr}`);
    return this;
  }

  /** Returns the exit code, or the signal that ended it. */
  async stop(signal = 'SIGTERM') {
    this.run.child.kill(signal);
    const code = await this.run.exited;
    this.agent.destroy();
    return code;
  }
}
