import { jest } from '@jest/globals';
import { ApiError } from '../common/errors.js';
import { DEADLINE, RowBusyError, storageUnavailable } from './database.js';
import { Batcher, MAX_QUEUED_ITEMS } from './batcher.js';

function batchesOf(size, failureOf = () => undefined) {
  const tried = [];
  const batcher = new Batcher(size, async (items) => {
    tried.push(items);
    const failure = items.map(failureOf).find(Boolean);
    if (failure) throw failure;
    return items.map((item) => item * 2);
  });
  const addAll = (count) =>
    Promise.all(Array.from({ length: count }, (_, item) => batcher.add(item).catch((error) => error)));
  return { tried, addAll };
}

test('items that arrive together are batched in order, and each gets its own result', async () => {
  const { tried, addAll } = batchesOf(3);
  expect(await addAll(5)).toEqual([0, 2, 4, 6, 8]);
  expect(tried).toEqual([
    [0, 1, 2],
    [3, 4],
  ]);
});

test.each([new Error('A wrong statement'), new RowBusyError()])(
  '%s fails its item alone',
  async (failure) => {
    const { tried, addAll } = batchesOf(64, (item) => item === 37 && failure);
    expect(await addAll(64)).toEqual(
      Array.from({ length: 64 }, (_, item) => (item === 37 ? failure : item * 2)),
    );
    expect(tried).toHaveLength(13);
  },
);

test('an outage fails the batch without a retry, and the next batch still runs', async () => {
  const outage = storageUnavailable();
  const { tried, addAll } = batchesOf(2, (item) => item === 0 && outage);
  expect(await addAll(4)).toEqual([outage, outage, 4, 6]);
  expect(tried).toHaveLength(2);
});

test('an item that times out in the queue gets storage_unavailable, even if the batch ahead succeeds', async () => {
  const now = jest.spyOn(performance, 'now').mockReturnValue(0);
  try {
    const { tried, addAll } = batchesOf(1, () => void now.mockReturnValue(DEADLINE));
    expect(await addAll(2)).toEqual([0, expect.objectContaining({ code: 'storage_unavailable' })]);
    expect(tried).toEqual([[0]]);
  } finally {
    now.mockRestore();
  }
});

test('the queue is bounded', async () => {
  const results = await batchesOf(1000).addAll(MAX_QUEUED_ITEMS + 1);
  expect(results.filter((result) => result instanceof ApiError).map(({ code }) => code)).toEqual([
    'overloaded',
  ]);
});
