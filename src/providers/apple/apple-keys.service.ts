import { Injectable } from '@nestjs/common';
import { Clock } from '../../platform/common/clock.js';
import { Log } from '../../platform/common/log.js';
import { KeySet } from '../key-set.js';
import { APPLE_URLS, AppleHttpService } from './apple-http.service.js';

/** Apple's public keys, which sign both ID tokens and notifications. */
@Injectable()
export class AppleKeysService extends KeySet {
  constructor(http: AppleHttpService, clock: Clock, log: Log) {
    super(APPLE_URLS.keys, { http, clock, log });
  }
}
