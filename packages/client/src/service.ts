import { ClientError } from './errors.js';
import type { Settings } from './options.js';

const TIMEOUT = 10_000;
/** Milliseconds before each further attempt. */
const PAUSES = [200, 1000];
const LONGEST_PAUSE = 3000;

interface Call {
  /** The body of a POST. Without it, the call is a GET. */
  json?: object;
  token?: string | undefined;
  /** A field that a valid reply must have. The status is not enough, because a captive portal also answers 200. */
  expects?: string;
}

function isTemporary(error: unknown): error is ClientError {
  return (
    error instanceof ClientError &&
    (error.code === 'unavailable' || error.status === 429 || (error.status ?? 0) >= 500)
  );
}

/** The calls to the service. */
export class Service {
  private refusal: { error: ClientError; until: number } | undefined;

  constructor(
    private readonly settings: Pick<Settings, 'url' | 'byCookie'>,
    private readonly send: typeof fetch,
  ) {}

  async call<T>(path: string, { json, token, expects }: Call): Promise<T> {
    const timeout = new AbortController();
    const timer = setTimeout(() => timeout.abort(), TIMEOUT);
    let reply: Response | undefined;
    let body: Record<string, unknown> | undefined | null;
    try {
      reply = await this.send(this.settings.url + path, {
        method: json ? 'POST' : 'GET',
        headers: {
          ...(json && { 'content-type': 'application/json' }),
          ...(token && { authorization: `Bearer ${token}` }),
        },
        body: JSON.stringify(json),
        credentials: this.settings.byCookie ? 'include' : 'omit',
        // A 307 would carry the tokens in the body to wherever it points.
        redirect: 'error',
        signal: timeout.signal,
      });
      if (reply.ok && !expects) return undefined as T;
      body = (await reply.json()) as typeof body;
    } catch {
      // The error is thrown below, without the cause, which might quote the request.
    } finally {
      clearTimeout(timer);
    }
    if (reply?.ok && expects && body?.[expects] !== undefined) return body as T;
    const retryAfter = Math.min(Number(reply?.headers.get('retry-after')), 60) || undefined;
    if (typeof body?.error === 'string')
      throw new ClientError(body.error, String(body.error_description), reply?.status, retryAfter);
    const advice =
      "Check the connection and url, and that the service has this page's origin in ALLOWED_ORIGINS.";
    throw new ClientError(
      'unavailable',
      `The sign-in service gave no usable answer. ${advice}`,
      reply?.status,
      retryAfter,
    );
  }

  /** For calls that are safe to repeat. After a long `Retry-After`, calls fail at once until that time has passed. */
  async callWithRetries<T>(path: string, call: Call): Promise<T> {
    const left = (this.refusal?.until ?? 0) - Date.now();
    if (this.refusal && left > 0 && left <= 60_000) throw this.refusal.error;
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.call<T>(path, call);
      } catch (error) {
        if (!isTemporary(error)) throw error;
        const asked = (error.retryAfter ?? 0) * 1000;
        const pause = Math.max(asked, PAUSES[attempt] ?? Infinity);
        if (pause > LONGEST_PAUSE) {
          this.refusal = { error, until: Date.now() + asked };
          throw error;
        }
        await new Promise((resolve) => setTimeout(resolve, pause * (1 + Math.random() / 2)));
      }
    }
  }
}
