import { gaxios } from 'google-auth-library';
import type { Provider } from './verified-identity.js';

export const REQUEST_TIMEOUT = 5000;

export interface ProviderReply {
  status: number;
  headers: Headers;
  text: string;
}

interface ProviderRequest {
  method?: 'GET' | 'POST';
  headers?: Record<string, string>;
  /** Sent as a form if it is a `URLSearchParams`, and as JSON otherwise. */
  data?: object;
  /** Milliseconds. */
  timeout?: number;
}

/** Makes every call to one provider, or to its emulator if one is set. Honours `HTTPS_PROXY` and `NO_PROXY`. */
export abstract class ProviderHttp {
  private readonly client = new gaxios.Gaxios();
  private readonly closing = new AbortController();

  constructor(
    readonly provider: Provider,
    protected readonly emulatorUrl: string | undefined,
  ) {}

  get isEmulated(): boolean {
    return this.emulatorUrl !== undefined;
  }

  resolve(url: string): string {
    if (!this.emulatorUrl) return url;
    const { pathname, search } = new URL(url);
    return this.emulatorUrl + pathname + search;
  }

  /** Rejects only if no reply came. The error holds nothing of the request. */
  async request(
    url: string,
    { timeout = REQUEST_TIMEOUT, ...request }: ProviderRequest = {},
  ): Promise<ProviderReply> {
    const target = new URL(this.resolve(url));
    const attempt = new AbortController();
    const abort = (): void => attempt.abort();
    const timer = setTimeout(abort, timeout);
    if (this.closing.signal.aborted) abort();
    this.closing.signal.addEventListener('abort', abort);
    try {
      const { status, headers, data } = await this.client.request<string>({
        ...request,
        url: target,
        responseType: 'text',
        signal: attempt.signal,
        redirect: 'error',
        maxContentLength: 1024 * 1024,
        validateStatus: () => true,
        noProxy: this.emulatorUrl ? [target] : [],
      });
      return { status, headers, text: data };
    } catch (error) {
      const reason = attempt.signal.aborted
        ? 'timed out'
        : ((error as NodeJS.ErrnoException).code ?? 'failed');
      // eslint-disable-next-line preserve-caught-error -- the library's error carries the request, tokens included
      throw new Error(`No reply from ${target.origin}${target.pathname}: ${reason}`);
    } finally {
      clearTimeout(timer);
      this.closing.signal.removeEventListener('abort', abort);
    }
  }

  close(): void {
    this.closing.abort();
  }
}
