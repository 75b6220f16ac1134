import { digestOf, DigestTable } from './digest-table.js';

const digests = (name, count) => Array.from({ length: count }, (_, index) => digestOf(`${name}${index}`));
const shareHeld = (table, all) => all.filter((digest) => table.has(digest)).length / all.length;

function filled(capacity, all, expiresAt = 100) {
  const table = new DigestTable(capacity);
  for (const digest of all) table.add(digest, expiresAt, 0);
  return table;
}

test('holds nearly all up to its capacity, and nothing that it was not given', () => {
  const given = digests('a', 10_000);
  const table = filled(10_000, given);
  expect(shareHeld(table, given)).toBeGreaterThan(0.98);
  expect(shareHeld(table, digests('b', 50_000))).toBe(0);
});

test('each of the first 128 bits counts', () => {
  const digest = digestOf('a');
  const table = filled(1, [digest]);
  const flipped = Array.from({ length: 128 }, (_, bit) => {
    const bytes = Buffer.from(digest, 'binary');
    bytes[bit >> 3] ^= 1 << (bit % 8);
    return bytes.toString('binary');
  });
  expect([table.has(digest), shareHeld(table, flipped)]).toEqual([true, 0]);
});

test('past its capacity the hit rate falls gradually, even when tokens are used in a cycle', () => {
  const hitRates = [2000, 3000, 4000, 8000].map((count) => {
    const all = digests('a', count);
    const table = filled(1000, all);
    return all.filter((digest) => table.has(digest) || table.add(digest, 100, 0)).length / count;
  });
  expect(hitRates).toEqual(hitRates.toSorted((a, b) => b - a));
  expect(hitRates[0]).toBeGreaterThan(0.7);
  expect(hitRates[2]).toBeGreaterThan(0.15);
});

test('expired entries make room before live ones do', () => {
  const table = filled(1000, digests('old', 10_000), 50);
  const live = digests('live', 500);
  for (const digest of live) table.add(digest, 100, 50);
  expect(shareHeld(table, live)).toBeGreaterThan(0.99);
});
