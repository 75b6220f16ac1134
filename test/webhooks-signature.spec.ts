import { createHmac, randomBytes } from 'node:crypto';
import { signatureHeaders } from '../src/events/outbox/webhook-signature.js';

test('each secret signs the ID, the time in seconds and the UTF-8 body with HMAC-SHA256', () => {
  const secrets = [24, 32, 64, 100].map((length) => randomBytes(length));
  const body = JSON.stringify({ name: '雪 \u2028 😀' });
  const expected = secrets.map((key) => createHmac('sha256', key).update(`id.1800000000.${body}`));
  expect(signatureHeaders(body, 'id', secrets, 1_800_000_000_999)).toEqual({
    'webhook-id': 'id',
    'webhook-timestamp': '1800000000',
    'webhook-signature': expected.map((mac) => `v1,${mac.digest('base64')}`).join(' '),
  });
});
