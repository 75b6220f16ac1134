// Starts the emulator and the service, and restarts the service when a source file changes.
// Arguments, such as --inspect, are passed to the service's Node.
//
// It compiles with SWC and checks no types. `nest start --watch` checks them, but then takes over 10 s to serve an edit
// of a file that many others import.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { listSources, transpileChanged } from './transpile.js';

const POLL_MS = 300;

transpileChanged();
const { freePort } = await import('../dist/cli/demo/free-port.js');
const { Emulator, serviceSettings } = await import('../dist/emulator/emulator.js');
const { readEnvironment } = await import('../dist/platform/config/environment.js');

const given = readEnvironment();
const isGiven = (name) => Boolean(given[name] || given[`${name}_FILE`]);
const defaults = Object.entries({
  // Anyone can sign in through the emulator, so its users are kept apart from those of `npm start`.
  DATA_DIR: 'data/dev',
  ADMIN_ROLE: 'admin',
  ADMIN_TOKEN: randomBytes(24).toString('hex'),
}).filter(([name]) => !isGiven(name));

const serviceUrl = `http://localhost:${given.PORT || 3000}`;
const emulator = await Emulator.start({
  port: await freePort(4000),
  receiverUrl: `${serviceUrl}/v1/risc/events`,
});
const { google, apple } = serviceSettings(emulator);
// The service refuses Apple's settings when it is limited to one organisation.
const offersApple = !isGiven('GOOGLE_HOSTED_DOMAINS') && !isGiven('WORKSPACE_CUSTOMER_ID');

console.log(`Sign in at ${given.PUBLIC_URL || serviceUrl}/login once the service logs "Listening".
The emulator is at ${emulator.url}. Restart this command after you edit src/emulator.
${defaults.map(([name, value]) => `  ${name}=${value}`).join('\n')}`);

const env = { ...process.env, ...Object.fromEntries(defaults), ...google, ...(offersApple && apple) };
const args = ['--enable-source-maps', ...process.argv.slice(2), 'dist/main.js'];

/** Returns a function that stops the service. */
function startService() {
  const service = spawn(process.execPath, args, { stdio: 'inherit', env });
  const exited = once(service, 'exit').then(([code]) => {
    if (code) console.error(`The service exited with code ${code}. Save a file to start it again.`);
  });
  return async () => {
    service.kill('SIGTERM');
    // An attached debugger or a hanging request would otherwise hold up the restart.
    const timer = setTimeout(() => service.kill('SIGKILL'), 1000);
    await exited;
    clearTimeout(timer);
  };
}

// Polling works with every editor's way of saving, and in mounted folders. A recursive fs.watch does not.
const sourceTimes = () =>
  listSources()
    .map(({ source }) => statSync(source, { throwIfNoEntry: false })?.mtimeMs)
    .join();

let stopping = false;
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => (stopping = true));
let lastTimes;
let stopService;
while (!stopping) {
  try {
    const times = sourceTimes();
    if (times !== lastTimes) {
      lastTimes = times;
      transpileChanged();
      await stopService?.();
      stopService = startService();
    }
  } catch (error) {
    // After a syntax error, the last working version keeps running.
    console.error(error.message ?? error);
  }
  await delay(POLL_MS);
}
await stopService?.();
await emulator.close();
