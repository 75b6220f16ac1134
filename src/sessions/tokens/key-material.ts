import { createPrivateKey, createPublicKey, generateKeyPair, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import { calculateJwkThumbprint, compactDecrypt, CompactEncrypt } from 'jose';
import type { PurposeKeys } from '../../platform/common/secrets.js';
import type { Algorithm } from '../../platform/config/settings.js';

export class WrongSecretError extends Error {
  constructor() {
    super(
      'AUTH_SECRET does not open the signing keys in this database. List the secret they were written ' +
        'under, too. If it is lost, stop every replica and run `tokensignin keys rotate --compromised`; ' +
        'everyone must then sign in again.',
    );
  }
}

export async function generateKey(algorithm: Algorithm): Promise<{ kid: string; privateKey: KeyObject }> {
  const { privateKey } = await (algorithm === 'ES256'
    ? promisify(generateKeyPair)('ec', { namedCurve: 'P-256' })
    : promisify(generateKeyPair)('rsa', { modulusLength: 2048 }));
  return { kid: await calculateJwkThumbprint(createPublicKey(privateKey)), privateKey };
}

/** Returns the key in PKCS #8 format, encrypted as a compact JWE. */
export function encryptKey(privateKey: KeyObject, secret: KeyObject): Promise<string> {
  return new CompactEncrypt(privateKey.export({ type: 'pkcs8', format: 'der' }))
    .setProtectedHeader({ alg: 'dir', enc: 'A256GCM' })
    .encrypt(secret);
}

export async function decryptKey(
  encrypted: string,
  secrets: PurposeKeys,
): Promise<{ privateKey: KeyObject; secret: KeyObject }> {
  for (const secret of secrets.all) {
    const opened = await compactDecrypt(encrypted, secret).catch(() => undefined);
    if (!opened) continue;
    const privateKey = createPrivateKey({ key: Buffer.from(opened.plaintext), type: 'pkcs8', format: 'der' });
    return { privateKey, secret };
  }
  throw new WrongSecretError();
}
