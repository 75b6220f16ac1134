import pg from 'pg';
import type { Log } from '../common/log.js';
import { repeat, type Repetition } from '../common/repeat.js';
import { DEADLINE } from './database.js';

export const CHANNEL = 'tokensignin_revocations';

/** Milliseconds between looks at the log where no notification can come. */
export const POOLED_POLL = 25;

/** A pooler makes up the process ID that it tells its client. */
export async function isPooled(client: pg.ClientBase): Promise<boolean> {
  const { rows } = await client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid');
  return rows[0]?.pid !== (client as { processID?: number }).processID;
}

/**
 * Keeps one connection in `LISTEN`, and replaces it when it dies, whether or not it says so. A pooler would take the
 * `LISTEN` and pass on nothing, so behind one it wakes by the clock.
 */
export class PostgresListener {
  private client: pg.Client | undefined;
  private polling: NodeJS.Timeout | undefined;
  private readonly watch: Repetition;

  constructor(
    private readonly url: string,
    private readonly name: string,
    private readonly wake: () => void,
    private readonly log: Log,
  ) {
    const drop = (error: unknown): void => this.drop(error);
    this.watch = repeat(1000, () => this.listen(), drop);
    this.listen().catch(drop);
  }

  async close(): Promise<void> {
    const stopped = this.watch.stop();
    this.drop();
    await stopped;
    clearInterval(this.polling);
  }

  /** Repeating `LISTEN` changes nothing, and so serves as the probe of an open connection. */
  private async listen(): Promise<void> {
    if (this.polling) return;
    if (this.client) {
      await this.client.query(`LISTEN ${CHANNEL}`);
      return;
    }
    const client = new pg.Client({
      connectionString: this.url,
      application_name: this.name,
      connectionTimeoutMillis: DEADLINE,
      query_timeout: DEADLINE,
    });
    this.client = client;
    client.on('notification', this.wake);
    client.on('error', (error) => this.client === client && this.drop(error));
    await client.connect();
    if (await isPooled(client)) {
      this.log.info(`The database is behind a pooler, so revocations are polled every ${POOLED_POLL} ms`);
      this.polling = setInterval(this.wake, POOLED_POLL).unref();
      this.client = undefined;
      return client.end();
    }
    await client.query(`LISTEN ${CHANNEL}`);
    // Whatever was committed while nobody listened.
    this.wake();
  }

  private drop(error?: unknown): void {
    if (!this.client) return;
    if (error) this.log.debug({ err: error }, 'The LISTEN connection failed; polling until it is back');
    this.client.connection.stream.destroy();
    this.client = undefined;
  }
}
