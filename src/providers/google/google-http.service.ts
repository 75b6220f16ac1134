import { Injectable } from '@nestjs/common';
import type { gaxios } from 'google-auth-library';
import { Settings } from '../../platform/config/settings.js';
import { ProviderHttp, REQUEST_TIMEOUT } from '../provider-http.js';

export const GOOGLE_URLS = {
  keys: 'https://www.googleapis.com/oauth2/v3/certs',
  riscConfiguration: 'https://accounts.google.com/.well-known/risc-configuration',
  riscApi: 'https://risc.googleapis.com/v1beta/',
  directory: 'https://admin.googleapis.com/admin/directory/v1/',
  token: 'https://oauth2.googleapis.com/token',
  tokeninfo: 'https://oauth2.googleapis.com/tokeninfo',
  signInScripts: 'https://accounts.google.com/gsi/',
};

@Injectable()
export class GoogleHttpService extends ProviderHttp {
  constructor(settings: Settings) {
    super('google', settings.google.emulatorUrl);
  }

  /** Makes a client of google-auth-library use our timeout, and the emulator if there is one. */
  govern(client: gaxios.Gaxios): void {
    client.interceptors.request.add({
      resolved: (request) => {
        request.signal = AbortSignal.timeout(REQUEST_TIMEOUT);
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
}
