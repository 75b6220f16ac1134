import { GoogleRefusal, retryAfterOf, withRetries } from './retry.js';

/** The pauses that are made for a call that always fails in this way. */
async function pausesFor(status, retryAfter = '') {
  const wait = retryAfterOf(new Headers({ 'retry-after': retryAfter }));
  const refusal = new GoogleRefusal('Refused.', status, undefined, wait);
  const pauses = [];
  const result = withRetries(
    () => Promise.reject(refusal),
    () => ({ retries: 2, within: 30_000 }),
    async (pause) => pauses.push(pause),
  );
  await expect(result).rejects.toBe(refusal);
  return pauses;
}

test('a server error is retried up to the limit, and a final refusal is not', async () => {
  expect([(await pausesFor(503)).length, (await pausesFor(404)).length]).toEqual([2, 0]);
});

test('Retry-After sets the pause, or ends the retries if it is too long', async () => {
  expect([await pausesFor(429, '7'), await pausesFor(429, '3600')]).toEqual([[7000, 7000], []]);
});
