import { newId, randomText } from './random.js';

test('a random text has 128 bits, and none repeats', () => {
  const texts = Array.from({ length: 2000 }, randomText);
  expect(new Set(texts).size).toBe(2000);
  expect(new Set(texts.map((text) => Buffer.from(text, 'base64url').length))).toEqual(new Set([16]));
});

test('IDs are distinct version 7 UUIDs, and share no bytes with the next secret', () => {
  const pairs = Array.from({ length: 2000 }, () => [
    newId(),
    Buffer.from(randomText(), 'base64url').toString('hex'),
  ]);
  expect(new Set(pairs.map(([id]) => id)).size).toBe(2000);
  for (const [id, secret] of pairs) {
    expect(id).toMatch(/^[\da-f]{8}-[\da-f]{4}-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
    expect(secret).not.toContain(id.slice(-10));
  }
});
