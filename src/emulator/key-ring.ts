import { generateKeyPair, randomBytes, sign, type JsonWebKey, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import { overlay, type Claims } from './claims.js';

export interface SigningKey {
  kid: string;
  publicKey: KeyObject;
  privateKey: KeyObject;
}

export interface SignOptions {
  /** Overrides header fields. The signature is RS256 whatever `alg` says. */
  header?: Claims;
  /** `unpublished` signs with a key that the certs URL never lists. */
  key?: 'current' | 'unpublished';
}

export async function generateKey(): Promise<SigningKey> {
  const pair = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 });
  return { kid: randomBytes(20).toString('hex'), ...pair };
}

const RETIRED_LIMIT = 9;

const encode = (part: Claims): string => Buffer.from(JSON.stringify(part)).toString('base64url');

/** One provider's signing keys. They sign both ID tokens and events. */
export class KeyRing {
  private retired: SigningKey[] = [];
  private unpublished?: Promise<SigningKey>;

  constructor(private current: SigningKey) {}

  async rotate(dropOld: boolean): Promise<string> {
    const next = await generateKey();
    this.retired = dropOld ? [] : [this.current, ...this.retired].slice(0, RETIRED_LIMIT);
    this.current = next;
    return next.kid;
  }

  jwks(): { keys: JsonWebKey[] } {
    const keys = [this.current, ...this.retired].map(({ kid, publicKey }) => ({
      ...publicKey.export({ format: 'jwk' }),
      kid,
      alg: 'RS256',
      use: 'sig',
    }));
    return { keys };
  }

  // We do not use jose here, because it refuses the malformed headers and claims that tests ask for.
  async sign(payload: Claims, { header, key = 'current' }: SignOptions = {}): Promise<string> {
    const { kid, privateKey } = key === 'current' ? this.current : await (this.unpublished ??= generateKey());
    const signed = `${encode(overlay({ alg: 'RS256', kid, typ: 'JWT' }, header))}.${encode(payload)}`;
    return `${signed}.${sign('sha256', Buffer.from(signed), privateKey).toString('base64url')}`;
  }
}
