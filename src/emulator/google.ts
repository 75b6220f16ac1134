import { RecentAccounts } from './accounts.js';
import { idTokenClaims, type Claims } from './claims.js';
import { deliver, type Delivery } from './delivery.js';
import { Directory } from './directory.js';
import { EmulatorError } from './errors.js';
import type { KeyRing, SignOptions } from './key-ring.js';
import { Project } from './project.js';
import { eventClaims, eventTypeUri, type SecurityEvent } from './security-events.js';

export const KEYS_FAULTS = ['none', 'hang', 'error', 'html', 'garbage', 'slow'] as const;
export type KeysFault = (typeof KEYS_FAULTS)[number];

/** The state and actions of the emulated Google, without the HTTP layer. */
export class Google {
  readonly accounts = new RecentAccounts();
  readonly directory = new Directory();
  readonly project = new Project();
  keysFault: KeysFault = 'none';
  keyFetches = 0;

  constructor(
    readonly keys: KeyRing,
    readonly clientIds: readonly [string, ...string[]],
    public receiverUrl: string | undefined,
  ) {}

  /** Where events go unless a push names a URL. */
  get destination(): string | undefined {
    return this.project.stream?.delivery.url ?? this.receiverUrl;
  }

  async mintIdToken(overrides: Claims = {}, options?: SignOptions): Promise<string> {
    const claims = idTokenClaims(this.clientIds[0], overrides);
    this.accounts.remember(claims);
    this.directory.notice(claims);
    return this.keys.sign(claims, options);
  }

  async mintEvent(event: SecurityEvent, options?: SignOptions): Promise<string> {
    return this.keys.sign(eventClaims(this.clientIds[0], event), options);
  }

  async pushEvent(event: SecurityEvent, receiverUrl?: string, options?: SignOptions): Promise<Delivery> {
    const token = await this.mintEvent(event, options);
    if (receiverUrl !== undefined) return deliver(token, receiverUrl);
    if (this.destination === undefined) {
      throw new EmulatorError('No receiver: name one, start the emulator with one, or register a stream.');
    }
    const skipped = this.project.reasonToSkip(eventTypeUri(event.type));
    return skipped ? { status: 0, body: '', token, skipped } : deliver(token, this.destination);
  }
}
