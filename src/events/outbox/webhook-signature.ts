import { Webhook } from 'standardwebhooks';

/**
 * Returns the headers that sign `body` as the Standard Webhooks specification describes.
 * Each secret adds one signature, so a receiver can move from an old secret to a new one.
 * A secret is the decoded key, without `whsec_`. `now` is in milliseconds.
 */
export function signatureHeaders(
  body: string,
  id: string,
  secrets: Uint8Array[],
  now: number,
): Record<string, string> {
  const sign = (secret: Uint8Array): string =>
    new Webhook(secret, { format: 'raw' }).sign(id, new Date(now), body);
  return {
    'webhook-id': id,
    'webhook-timestamp': String(Math.floor(now / 1000)),
    'webhook-signature': secrets.map(sign).join(' '),
  };
}
