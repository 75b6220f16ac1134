import { createPublicKey, type KeyObject } from 'node:crypto';
import { z } from 'zod';
import { SECOND } from '../platform/common/clock.js';
import { ApiError } from '../platform/common/errors.js';
import { type FetchDependencies, RemoteDocument } from './remote-document.js';

/** Anyone can send an unknown `kid`, so we refetch for that reason at most this often. */
const REFETCH_PAUSE = 10 * SECOND;

const signingJwk = z.object({
  kty: z.literal('RSA'),
  kid: z.string(),
  n: z.base64url(),
  e: z.base64url(),
  alg: z.literal('RS256').optional(),
  use: z.literal('sig').optional(),
});

export function parseKeys(body: unknown): Map<string, KeyObject> {
  const keys = new Map<string, KeyObject>();
  for (const entry of z.object({ keys: z.array(z.unknown()) }).parse(body).keys) {
    const { data: jwk } = signingJwk.safeParse(entry);
    const key = jwk && createPublicKey({ key: jwk, format: 'jwk' });
    if (jwk && key && (key.asymmetricKeyDetails?.modulusLength ?? 0) >= 2048) keys.set(jwk.kid, key);
  }
  if (keys.size === 0) throw new Error('The reply holds no RS256 key.');
  return keys;
}

/** The cached keys of one JWKS URL. */
export class KeySet {
  readonly document: RemoteDocument<Map<string, KeyObject>>;
  private refetch: { at: number; done: Promise<Map<string, KeyObject>> } | undefined;

  constructor(
    url: string,
    private readonly dependencies: FetchDependencies,
  ) {
    this.document = new RemoteDocument(url, parseKeys, dependencies);
  }

  /**
   * Returns `unknown` if a fresh fetch does not list the key. Returns `unconfirmed` if the cache does not list it
   * and it is too soon to fetch again.
   */
  async find(kid: string): Promise<KeyObject | 'unknown' | 'unconfirmed'> {
    const askedAt = this.dependencies.clock.monotonic();
    const known = (await this.document.get()).get(kid);
    if (known) return known;
    if ((this.document.lastFailure ?? -Infinity) >= askedAt)
      throw new ApiError(`${this.dependencies.http.provider}_unavailable`);

    const now = this.dependencies.clock.monotonic();
    if (this.refetch && now < this.refetch.at + REFETCH_PAUSE) {
      return (await this.refetch.done).get(kid) ?? 'unconfirmed';
    }
    this.refetch = { at: now, done: this.document.fetch() };
    return (await this.refetch.done).get(kid) ?? 'unknown';
  }
}
