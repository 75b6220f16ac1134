import http from 'node:http';
import https from 'node:https';
import { signatureHeaders } from '../events/outbox/webhook-signature.js';
import { type Clock, isoTime, SECOND } from '../platform/common/clock.js';
import { newId } from '../platform/common/random.js';
import type { Endpoint } from '../platform/config/webhook-settings.js';
import type { AdminUser } from '../users/user-views.js';
import { type Failure, failureOf, TIMEOUT } from './delivery-rules.js';

/** The most bytes of a reply that we read. We read it only so that the connection can be reused. */
const MAX_REPLY = 64 * 1024;

export interface Message {
  id: string;
  type: string;
  occurredAt: number;
  userId: string | null;
  user: AdminUser | null;
  /** Of two messages about one user, the one with the higher number has the newer data. */
  sequence: number | null;
}

/** Posts signed messages to one endpoint, using its own connection pool. */
export class Sender {
  private readonly url: URL;
  private readonly client: typeof http | typeof https;
  private readonly agent: http.Agent;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly clock: Clock,
  ) {
    this.url = new URL(endpoint.url);
    this.client = this.url.protocol === 'https:' ? https : http;
    // We close an idle connection before most servers would, so that a request does not race with the close.
    this.agent = new this.client.Agent({ keepAlive: true, timeout: 4 * SECOND });
  }

  /** Returns the failure, or undefined if the message was delivered. It never rejects. */
  send({ id, type, occurredAt, userId, user, sequence }: Message): Promise<Failure | undefined> {
    const body = JSON.stringify({
      type,
      timestamp: isoTime(occurredAt),
      data: { user_id: userId, user, sequence },
    });
    const headers = {
      'content-type': 'application/json',
      'content-length': Buffer.byteLength(body),
      'user-agent': 'tokensignin',
      ...signatureHeaders(body, id, this.endpoint.secrets, this.clock.now()),
    };
    return new Promise((resolve) => {
      let status: number | undefined;
      let retryAfter: string | undefined;
      let wasSent = false;
      let reason = 'the connection was closed';
      const request = this.client.request(
        this.url,
        { method: 'POST', headers, agent: this.agent },
        (reply) => {
          let size = 0;
          status = reply.statusCode;
          retryAfter = reply.headers['retry-after'];
          reply
            .on('error', () => undefined)
            .on('data', (chunk: Buffer) => (size += chunk.length) > MAX_REPLY && request.destroy());
        },
      );
      const timer = setTimeout(
        () => request.destroy(Object.assign(new Error(), { code: 'no answer in 10 s' })),
        TIMEOUT,
      );
      request.on('error', (error: NodeJS.ErrnoException) => (reason = error.code ?? reason));
      request.on('finish', () => (wasSent = true));
      request.on('close', () => {
        clearTimeout(timer);
        resolve(
          status === undefined
            ? { reason, unanswered: wasSent }
            : failureOf(status, retryAfter, this.clock.now()),
        );
      });
      request.end(body);
    });
  }

  /** Closes all connections. Requests in flight fail at once. */
  close(): void {
    this.agent.destroy();
  }
}

/** Sends a test event directly to each endpoint, without the queue. Returns each endpoint's failure, if any. */
export function testEndpoints(
  endpoints: Endpoint[],
  clock: Clock,
): Promise<{ name: string; failure: string | null }[]> {
  return Promise.all(
    endpoints.map(async (endpoint) => {
      const sender = new Sender(endpoint, clock);
      const failure = await sender.send({
        id: newId(),
        type: 'webhook.test',
        occurredAt: clock.now(),
        userId: null,
        user: null,
        sequence: null,
      });
      sender.close();
      return { name: endpoint.name, failure: failure?.reason ?? null };
    }),
  );
}
