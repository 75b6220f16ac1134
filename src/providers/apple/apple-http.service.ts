import { Injectable } from '@nestjs/common';
import { Settings } from '../../platform/config/settings.js';
import { ProviderHttp } from '../provider-http.js';

export const APPLE_ORIGIN = 'https://appleid.apple.com';

/** These are fixed. We do not read Apple's discovery document, which has disagreed with its tokens. */
export const APPLE_URLS = {
  keys: `${APPLE_ORIGIN}/auth/keys`,
  authorize: `${APPLE_ORIGIN}/auth/authorize`,
  token: `${APPLE_ORIGIN}/auth/token`,
  revoke: `${APPLE_ORIGIN}/auth/revoke`,
};

@Injectable()
export class AppleHttpService extends ProviderHttp {
  constructor(settings: Settings) {
    super('apple', settings.apple?.emulatorUrl);
  }
}
