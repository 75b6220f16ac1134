import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Clock } from '../../platform/common/clock.js';
import { Log } from '../../platform/common/log.js';
import { KeySet } from '../key-set.js';
import { type FetchDependencies, RemoteDocument } from '../remote-document.js';
import { GOOGLE_URLS, GoogleHttpService } from './google-http.service.js';

const riscConfiguration = z.object({ issuer: z.string().min(1), jwks_uri: z.url() });

/** Google's public keys, for ID tokens and for security events. */
@Injectable()
export class GoogleKeysService {
  readonly forIdTokens: KeySet;
  private readonly discovery: RemoteDocument<z.infer<typeof riscConfiguration>>;
  private readonly dependencies: FetchDependencies;
  private eventKeys: KeySet;

  constructor(http: GoogleHttpService, clock: Clock, log: Log) {
    this.dependencies = { http, clock, log };
    this.forIdTokens = this.eventKeys = new KeySet(GOOGLE_URLS.keys, this.dependencies);
    this.discovery = new RemoteDocument(
      GOOGLE_URLS.riscConfiguration,
      (body) => {
        const configuration = riscConfiguration.parse(body);
        if (!http.isEmulated && !configuration.jwks_uri.startsWith('https://')) {
          throw new Error('The jwks_uri is not HTTPS.');
        }
        return configuration;
      },
      this.dependencies,
    );
  }

  /** The issuer and keys from RISC discovery. If the URL is the same as for ID tokens, both share one cache. */
  async forEvents(): Promise<{ issuer: string; keys: KeySet }> {
    const { issuer, jwks_uri: url } = await this.discovery.get();
    const serves = (keys: KeySet): boolean =>
      this.dependencies.http.resolve(keys.document.url) === this.dependencies.http.resolve(url);
    if (!serves(this.eventKeys)) {
      this.eventKeys = serves(this.forIdTokens) ? this.forIdTokens : new KeySet(url, this.dependencies);
    }
    return { issuer, keys: this.eventKeys };
  }

  async keepWarm(): Promise<void> {
    const documents = [this.forIdTokens.document, this.eventKeys.document, this.discovery];
    await Promise.all(documents.map((document) => document.keepWarm()));
  }
}
