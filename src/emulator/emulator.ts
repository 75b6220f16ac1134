import type { AddressInfo } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { Apple, DEFAULT_APPLE_CLIENT_IDS } from './apple/apple.js';
import type { Claims } from './claims.js';
import { isHttpUrl, type Delivery } from './delivery.js';
import type { Directory } from './directory.js';
import { EmulatorError } from './errors.js';
import { Google, type KeysFault } from './google.js';
import { LocalNames } from './local-names.js';
import { generateKey, KeyRing, type SignOptions } from './key-ring.js';
import type { ProjectFault, ServiceAccountKey } from './project.js';
import type { SecurityEvent } from './security-events.js';
import { createServer } from './server.js';

export { DEFAULT_ACCOUNT, SAMPLE_ACCOUNTS, type Account } from './accounts.js';
export { APPLE_ACCOUNTS, DEFAULT_APPLE_ACCOUNT } from './apple/accounts.js';
export { claimsOf } from './claims.js';
export { serviceSettings } from './service-settings.js';
export type { Claims, Delivery, KeysFault, ProjectFault, SecurityEvent, ServiceAccountKey, SignOptions };

export const DEFAULT_CLIENT_ID = '1234567890-emulator.apps.googleusercontent.com';

export interface EmulatorOptions {
  /** Loopback by default: whoever reaches the emulator can have anything signed. */
  host?: string;
  /** Any free one by default. */
  port?: number;
  /** The first is the default audience. */
  clientIds?: readonly string[];
  receiverUrl?: string;
  /** The first is the default audience, and the last is the Services ID. */
  appleClientIds?: readonly string[];
  /** By default, Apple's route of the service that `receiverUrl` points at. */
  appleReceiverUrl?: string;
  /** Host names, beyond local ones, under which the emulator or a page that signs in may be reached. */
  allowedHosts?: readonly string[];
}

function originOf({ address, family, port }: AddressInfo): string {
  if (address === '0.0.0.0' || address === '::') return `http://127.0.0.1:${port}`;
  return `http://${family === 'IPv6' ? `[${address}]` : address}:${port}`;
}

function appleReceiverBeside(receiverUrl: string | undefined): string | undefined {
  const service = /^(.*)\/v1\/risc\/events$/.exec(receiverUrl ?? '')?.[1];
  return service && `${service}/v1/auth/apple/events`;
}

/**
 * A local stand-in for Google and Apple, which signs real tokens. Its state, including the keys, lasts until
 * `close`. The methods here play Google, and `apple` plays Apple.
 */
export class Emulator {
  private constructor(
    readonly url: string,
    private readonly google: Google,
    readonly apple: Apple,
    private readonly server: FastifyInstance,
  ) {}

  static async start(options: EmulatorOptions = {}): Promise<Emulator> {
    const { host = '127.0.0.1', port = 0, receiverUrl, allowedHosts = [] } = options;
    const { appleReceiverUrl = appleReceiverBeside(receiverUrl) } = options;
    if ([receiverUrl, appleReceiverUrl].some((url) => url !== undefined && !isHttpUrl(url))) {
      throw new EmulatorError('The receiver must be an http:// or https:// URL.');
    }
    const [first = DEFAULT_CLIENT_ID, ...others] = options.clientIds ?? [];
    const google = new Google(new KeyRing(await generateKey()), [first, ...others], receiverUrl);
    const [appleFirst, ...appleOthers] = options.appleClientIds ?? [];
    const apple = new Apple(
      appleFirst ? [appleFirst, ...appleOthers] : DEFAULT_APPLE_CLIENT_IDS,
      appleReceiverUrl,
    );
    const server = createServer(google, apple, new LocalNames([host, ...allowedHosts]));
    await server.listen({ host, port });
    return new Emulator(originOf(server.server.address() as AddressInfo), google, apple, server);
  }

  get clientIds(): readonly [string, ...string[]] {
    return this.google.clientIds;
  }

  get directory(): Directory {
    return this.google.directory;
  }

  /** Where events go while no stream is registered. */
  get receiverUrl(): string | undefined {
    return this.google.receiverUrl;
  }

  set receiverUrl(url: string | undefined) {
    this.google.receiverUrl = url;
  }

  /** How often the certs URL was requested, faults included. */
  get keyFetches(): number {
    return this.google.keyFetches;
  }

  /** A claim given as `undefined` or `null` is left out. Any other value is signed as it is. */
  mintIdToken(claims?: Claims, options?: SignOptions): Promise<string> {
    return this.google.mintIdToken(claims, options);
  }

  mintEvent(event: SecurityEvent, options?: SignOptions): Promise<string> {
    return this.google.mintEvent(event, options);
  }

  /** Posts to the given URL, else through the registered stream, else to `this.receiverUrl`. */
  pushEvent(event: SecurityEvent, receiverUrl?: string, options?: SignOptions): Promise<Delivery> {
    return this.google.pushEvent(event, receiverUrl, options);
  }

  /** Resolves to the ID of the new key, which signs at once. */
  rotateKeys({ dropOld = false }: { dropOld?: boolean } = {}): Promise<string> {
    return this.google.keys.rotate(dropOld);
  }

  setKeysFault(fault: KeysFault): void {
    this.google.keysFault = fault;
  }

  setProjectFault(fault: ProjectFault): void {
    this.google.project.fault = fault;
  }

  /** The contents of a key file. With `role: false` the stream API knows the account but refuses it. */
  createServiceAccountKey({ role = true }: { role?: boolean } = {}): ServiceAccountKey {
    return this.google.project.createServiceAccountKey(this.url, role);
  }

  async close(): Promise<void> {
    await this.server.close();
  }
}
