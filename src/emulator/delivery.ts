import { EmulatorError } from './errors.js';

export interface Delivery {
  /** The receiver's status, or 0 if the stream held the event back. */
  status: number;
  /** The receiver's reply as text. */
  body: string;
  token: string;
  /** Why nothing was sent. */
  skipped?: string;
}

const TIMEOUT_MS = 10_000;
const REPLY_LIMIT = 64 * 1024;

export function isHttpUrl(text: string): boolean {
  return URL.canParse(text) && ['http:', 'https:'].includes(new URL(text).protocol);
}

/** Why `fetch` failed: its own message is only "fetch failed". */
export function fetchFailure(error: unknown): string {
  const { cause, message } = error as { message: string; cause?: { code?: string; message?: string } };
  return cause?.code ?? cause?.message ?? message;
}

async function readStart(response: Response): Promise<string> {
  let start = Buffer.alloc(0);
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    start = Buffer.concat([start, chunk]);
    if (start.length >= REPLY_LIMIT) break;
  }
  return start.toString('utf8', 0, REPLY_LIMIT);
}

/** Posts a token once, by default as in RFC 8935. There are no retries, so that a test sees each reply. */
export async function deliver(
  token: string,
  url: string,
  { type, body } = { type: 'application/secevent+jwt', body: token },
): Promise<Delivery> {
  if (!isHttpUrl(url)) throw new EmulatorError('The receiver must be an http:// or https:// URL.');
  try {
    const response = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': type, accept: 'application/json' },
      body,
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    return { status: response.status, body: await readStart(response), token };
  } catch (error) {
    const message = `The receiver at ${url} did not answer (${fetchFailure(error)}).`;
    throw new EmulatorError(message, 502, 'receiver_unreachable');
  }
}
