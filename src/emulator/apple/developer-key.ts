import { createECDH, createHash, createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto';
import { jwtVerify } from 'jose';
import { nowInSeconds } from '../claims.js';
import { APPLE_ISSUER } from './claims.js';

const SIX_MONTHS = 15_777_000;

/** The key is the same in every emulator, so that a service's settings still work after a restart. */
function fixedKey(): KeyObject {
  const secret = createHash('sha256').update('tokensignin emulator').digest();
  const curve = createECDH('prime256v1');
  curve.setPrivateKey(secret);
  const point = curve.getPublicKey();
  const [d, x, y] = [secret, point.subarray(1, 33), point.subarray(33)].map((it) => it.toString('base64url'));
  return createPrivateKey({ key: { kty: 'EC', crv: 'P-256', d, x, y }, format: 'jwk' });
}

/** The Sign in with Apple key of the emulator's only developer team. Anyone can compute it. */
export const DEVELOPER_KEY = { teamId: 'EMULATOR01', keyId: 'EMULATORK1', privateKey: fixedKey() };

export async function isValidClientSecret(secret: string, clientId: string): Promise<boolean> {
  try {
    const { payload, protectedHeader } = await jwtVerify(secret, createPublicKey(DEVELOPER_KEY.privateKey), {
      algorithms: ['ES256'],
      issuer: DEVELOPER_KEY.teamId,
      subject: clientId,
      audience: APPLE_ISSUER,
      requiredClaims: ['iat', 'exp'],
    });
    return protectedHeader.kid === DEVELOPER_KEY.keyId && Number(payload.exp) <= nowInSeconds() + SIX_MONTHS;
  } catch {
    return false;
  }
}
