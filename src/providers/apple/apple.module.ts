import { Module } from '@nestjs/common';
import { AppleHttpService } from './apple-http.service.js';
import { AppleIdTokenVerifier } from './apple-id-token.verifier.js';
import { AppleKeysService } from './apple-keys.service.js';
import { AppleNotificationVerifier } from './apple-notification.verifier.js';
import { AppleTokensClient } from './apple-tokens.client.js';

const providers = [
  AppleHttpService,
  AppleKeysService,
  AppleIdTokenVerifier,
  AppleNotificationVerifier,
  AppleTokensClient,
];

@Module({ providers, exports: providers })
export class AppleModule {}
