import { z } from 'zod';
import { parseJsonObject } from '../../platform/common/json.js';
import type { Settings } from '../../platform/config/settings.js';
import { type Caller, GoogleCredentials } from './google-credentials.js';
import { GOOGLE_URLS, GoogleHttpService } from './google-http.service.js';
import { EVENT_TYPES } from './security-event.js';
import { StreamRefusal } from './stream-refusals.js';

const AUDIENCE = 'https://risc.googleapis.com/google.identity.risc.v1beta.RiscManagementService';
const PUSH = 'https://schemas.openid.net/secevent/risc/delivery-method/push';

const SCOPES = ['configuration.readwrite', 'status.readwrite', 'verify'].map(
  (name) => `https://www.googleapis.com/auth/risc.${name}`,
);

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
    this.credentials = new GoogleCredentials(this.http, { keyFile, impersonate }, SCOPES);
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

  private async call(path: string, data?: object): Promise<unknown> {
    const request = {
      method: data ? 'POST' : 'GET',
      headers: { authorization: await this.credentials.authorization(AUDIENCE) },
      data,
    } as const;
    const { status, text } = await this.http.request(GOOGLE_URLS.riscApi + path, request);
    if (status !== 200) throw new StreamRefusal(status, text);
    return parseJsonObject(text);
  }
}

/** Why events would not reach this service, as far as the stream's configuration tells. */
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
