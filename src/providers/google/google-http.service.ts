import { Injectable } from '@nestjs/common';
import { gaxios } from 'google-auth-library';
import { Settings } from '../../platform/config/settings.js';

export const GOOGLE_URLS = {
  keys: 'https://www.googleapis.com/oauth2/v3/certs',
  riscConfiguration: 'https://accounts.google.com/.well-known/risc-configuration',
  riscApi: 'https://risc.googleapis.com/v1beta/',
  directory: 'https://admin.googleapis.com/admin/directory/v1/',
  token: 'https://oauth2.googleapis.com/token',
  tokeninfo: 'https://oauth2.googleapis.com/tokeninfo',
  signInScripts: 'https://accounts.google.com/gsi/',
};

const TIMEOUT = 5000;

export interface GoogleReply {
  status: number;
  headers: Headers;
  text: string;
}

interface GoogleRequest {
  method?: 'GET' | 'POST';
  headers?: Record<string, string>;
  data?: object;
  /** Milliseconds. */
  timeout?: number;
}

/** Every call to Google, and the only place that knows of the emulator. Honours `HTTPS_PROXY` and `NO_PROXY`. */
@Injectable()
export class GoogleHttpService {
  private readonly client = new gaxios.Gaxios();
  private readonly closing = new AbortController();
  private readonly emulatorUrl: string | undefined;

  constructor(settings: Settings) {
    this.emulatorUrl = settings.google.emulatorUrl;
  }

  get isEmulated(): boolean {
    return this.emulatorUrl !== undefined;
  }

  resolve(url: string): string {
    if (!this.emulatorUrl) return url;
    const { pathname, search } = new URL(url);
    return this.emulatorUrl + pathname + search;
  }

  /** Holds a client of google-auth-library to our time limit, and to the emulator if there is one. */
  govern(client: gaxios.Gaxios): void {
    client.interceptors.request.add({
      resolved: (request) => {
        request.signal = AbortSignal.timeout(TIMEOUT);
        if (this.emulatorUrl && request.url.hostname.endsWith('.googleapis.com'))
          [request.url, request.agent] = [new URL(this.resolve(request.url.href)), undefined];
        return Promise.resolve(request);
      },
    });
  }

  /** The library takes the address of Google Cloud's metadata server from the environment alone. */
  redirectMetadataServer(): void {
    if (this.emulatorUrl) process.env.GCE_METADATA_IP = this.emulatorUrl;
  }

  /** Rejects only if no reply came. The error holds nothing of the request. */
  async request(url: string, { timeout = TIMEOUT, ...request }: GoogleRequest = {}): Promise<GoogleReply> {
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
