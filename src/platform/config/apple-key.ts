import { createPrivateKey, type KeyObject } from 'node:crypto';
import { z } from 'zod';
import { isPath, notAPath } from './setting-types.js';

export const appleId = z
  .string()
  .regex(
    /^[A-Z\d]{10}$/,
    'must be the 10 capital letters and digits that your Apple developer account shows',
  );

/** Accepts a PEM whose line breaks were kept, escaped or lost, its body alone, or the whole file in base64. */
function parsePrivateKey(text: string): KeyObject | undefined {
  const decoded = Buffer.from(text, 'base64').toString();
  const pem = decoded.includes('-----BEGIN') ? decoded : text;
  const body = pem.replace(/-----[A-Z ]+-----|\\+[rn]|\s/g, '');
  try {
    const key = createPrivateKey({ key: Buffer.from(body, 'base64'), format: 'der', type: 'pkcs8' });
    return key.asymmetricKeyDetails?.namedCurve === 'prime256v1' ? key : undefined;
  } catch {
    return undefined;
  }
}

export const applePrivateKey = z.string().transform((text, context) => {
  const key = parsePrivateKey(text);
  if (key) return key;
  context.addIssue(
    isPath(text) || text.endsWith('.p8')
      ? notAPath('APPLE_PRIVATE_KEY')
      : 'must be the whole text of the .p8 file from Apple: a P-256 key that starts with BEGIN PRIVATE KEY',
  );
  return z.NEVER;
});
