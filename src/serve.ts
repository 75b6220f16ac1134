import { Clock } from './platform/common/clock.js';
import { keepHeapSmall, keepTicksFast } from './platform/common/v8.js';
import { createLog } from './platform/common/log.js';
import { readEnvironment } from './platform/config/environment.js';
import { loadSettings } from './platform/config/load-settings.js';

async function run(): Promise<void> {
  // Before anything is loaded: the setting takes effect only from the next full collection.
  keepHeapSmall();
  keepTicksFast();
  const settings = loadSettings(readEnvironment());
  const log = createLog(settings.logLevel);
  // Import the server only now, so that a bad setting is reported without waiting for it to load.
  const { startServer } = await import('./start-server.js');
  const server = await startServer({ settings, log, clock: new Clock() });

  const signal = await new Promise<string>((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  log.info({ signal }, 'Shutting down');
  await server.close();
  log.info('Stopped');
}

/** Runs the service with settings from the environment and `.env`, until SIGTERM or SIGINT arrives. */
export async function serve(): Promise<void> {
  try {
    await run();
  } catch (error) {
    process.stderr.write(`tokensignin: ${error instanceof Error ? error.message : String(error)}\n`);
    process.exitCode = 1;
  }
  // Force the exit, because a connection to a database that no longer responds would keep the process alive.
  setTimeout(() => process.exit(), 1000).unref();
}
