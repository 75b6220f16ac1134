import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';

export const newSecret = () => `whsec_${randomBytes(32).toString('base64')}`;

/** An app's webhook endpoint. It accepts only requests that the `standardwebhooks` package verifies. */
export class Receiver {
  secret = newSecret();
  /** Every attempt. */
  attempts = [];
  /** The attempts that it answered with 2xx. */
  taken = [];
  /** Returns a status or a promise of one. It may also write the reply itself and return nothing. */
  answer = () => 204;

  async start() {
    this.server = createServer(async (request, response) => {
      const body = await text(request).catch(() => undefined);
      if (body === undefined) return;
      const { headers } = request;
      const message = this.verify(body, headers);
      if (!message) return void response.writeHead(400).end();
      const attempt = { id: headers['webhook-id'], headers, body, ...message };
      this.attempts.push(attempt);
      const status = await this.answer(response, attempt);
      if (status < 300) this.taken.push(attempt);
      if (status) response.writeHead(status).end();
    });
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    this.url = `http://127.0.0.1:${this.server.address().port}/hooks`;
    return this;
  }

  /** A request can be in flight while a test moves the clock, and is then too old. Any other failure fails the test. */
  verify(body, headers) {
    try {
      return new Webhook(this.secret).verify(body, headers);
    } catch (error) {
      if (error.message === 'Message timestamp too old') return undefined;
      throw error;
    }
  }

  settings = (name = 'APP') => ({
    [`WEBHOOK_${name}_URL`]: this.url,
    [`WEBHOOK_${name}_SECRET`]: this.secret,
  });

  stop() {
    this.server.close().closeAllConnections();
  }
}

/** Returns a function that starts receivers, which stop after the file's tests. */
export function useReceivers() {
  const receivers = [];
  afterAll(() => receivers.forEach((receiver) => receiver.stop()));
  return () => receivers[receivers.push(new Receiver()) - 1].start();
}

/** Stores an event that was given up, and returns its ID. */
export async function giveUp(api, userId, lastError = 'HTTP 500') {
  const id = crypto.randomUUID();
  await api.sql(
    `INSERT INTO webhook_events (id, endpoint, type, user_id, occurred_at, failures, due_at, last_error) 
      VALUES (?, 'app', 'user.updated', ?, ?, 14, NULL, ?)`,
    id,
    userId,
    Date.now(),
    lastError,
  );
  return id;
}
