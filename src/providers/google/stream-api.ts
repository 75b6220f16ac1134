import { setTimeout as delay } from 'node:timers/promises';
import { z } from 'zod';
import { SECOND } from '../../platform/common/clock.js';
import { parseJsonObject } from '../../platform/common/json.js';
import type { Settings } from '../../platform/config/settings.js';
import { type Caller, GoogleCredentials } from './google-credentials.js';
import { GOOGLE_URLS, GoogleHttpService } from './google-http.service.js';
import { noReply, type RetryLimits, withRetries } from './retry.js';
import { EVENT_TYPES } from './security-event.js';
import { STREAM_SCOPES, StreamRefusal } from './stream-refusals.js';

const AUDIENCE = 'https://risc.googleapis.com/google.identity.risc.v1beta.RiscManagementService';
const PUSH = 'https://schemas.openid.net/secevent/risc/delivery-method/push';

/** Few, because someone is waiting for the command. Every call of this API is safe to repeat. */
const RETRIES: RetryLimits = { retries: 3, within: 8 * SECOND };

const streamSchema = z.object({
  delivery: z.object({ url: z.string() }).optional(),
  events_requested: z.array(z.string()).default([]),
});

export interface Stream {
  status: string;
  url: string | null;
  events: string[];
}

export function receiverUrl(settings: Settings): string {
  return `${settings.issuer}/v1/risc/events`;
}

/** Google's RISC stream management API. */
export class StreamApi {
  private readonly http: GoogleHttpService;
  private readonly credentials: GoogleCredentials;

  constructor(settings: Settings, { keyFile = settings.google.credentialsFile, impersonate }: Caller) {
    this.http = new GoogleHttpService(settings);
    this.credentials = new GoogleCredentials(this.http, { keyFile, impersonate }, STREAM_SCOPES);
  }

  async register(url: string): Promise<void> {
    const request = (events: string[]): Promise<unknown> =>
      this.call('stream:update', { delivery: { delivery_method: PUSH, url }, events_requested: events });
    const all = Object.values(EVENT_TYPES);
    await request(all).catch((error: unknown) => {
      if (!(error instanceof StreamRefusal) || error.status !== 400) throw error;
      // This type is in the standard, but no longer in Google's list.
      return request(all.filter((type) => type !== EVENT_TYPES['account-purged']));
    });
  }

  async read(): Promise<Stream> {
    const stream = streamSchema.safeParse(await this.call('stream')).data;
    const state = z.object({ status: z.string() }).safeParse(await this.call('stream/status')).data;
    if (!stream || !state) throw new Error("Google's reply is not a stream configuration. Try again later.");
    return { status: state.status, url: stream.delivery?.url ?? null, events: stream.events_requested };
  }

  async setStatus(status: 'enabled' | 'disabled'): Promise<void> {
    await this.call('stream/status:update', { status });
  }

  async requestVerification(state: string): Promise<void> {
    await this.call('stream:verify', { state });
  }

  private call(path: string, data?: object): Promise<unknown> {
    return withRetries(
      () => this.callOnce(path, data),
      () => RETRIES,
      delay,
    );
  }

  private async callOnce(path: string, data?: object): Promise<unknown> {
    const request = {
      method: data ? 'POST' : 'GET',
      headers: { authorization: await this.credentials.authorization(AUDIENCE) },
      data,
    } as const;
    const reply = await this.http.request(GOOGLE_URLS.riscApi + path, request).catch(noReply);
    if (reply.status !== 200) throw new StreamRefusal(reply);
    return parseJsonObject(reply.text);
  }
}

/** Lists what in the stream's configuration would keep events from reaching this service. */
export function streamProblems(stream: Stream, settings: Settings): string[] {
  const needed = Object.entries(EVENT_TYPES).filter(([name]) => name !== 'account-purged');
  const missing = needed.filter(([, uri]) => !stream.events.includes(uri)).map(([name]) => name);
  return [
    stream.status !== 'enabled' &&
      'The stream is disabled, and Google keeps no events meanwhile. Run `tokensignin risc enable`.',
    missing.length > 0 && `The stream leaves out ${missing.join(', ')}. Run \`tokensignin risc register\`.`,
    stream.url !== receiverUrl(settings) &&
      `Events do not go to ${receiverUrl(settings)}. Unless that is intended, run \`tokensignin risc register\`.`,
  ].filter((problem) => problem !== false);
}
