import { executionAsyncResource } from 'node:async_hooks';

const held: object[] = [];

/**
 * Keeps one `process.nextTick` record alive. If a full garbage collection finds none, V8 discards the hidden
 * class of these records, and every later call takes six times as long. Node makes several calls for each
 * request.
 */
export function keepTicksFast(): void {
  process.nextTick(() => held.push(executionAsyncResource()));
}
