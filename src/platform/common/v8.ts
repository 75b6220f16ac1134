import { executionAsyncResource } from 'node:async_hooks';
import { setFlagsFromString } from 'node:v8';

export function keepHeapSmall(): void {
  // On a machine with memory to spare, V8 would let garbage grow to several times what is live.
  setFlagsFromString('--heap-growing-percent=40');
  // After a burst of requests that wait for a commit, V8 may take all request objects to be long-lived.
  // From then on each one becomes garbage that only a full collection frees.
  setFlagsFromString('--no-allocation-site-pretenuring');
}

const held: object[] = [];

/**
 * Keeps one `process.nextTick` record alive. If a full garbage collection finds none, V8 discards the hidden
 * class of these records, and every later call takes six times as long. Node makes several calls for each
 * request.
 */
export function keepTicksFast(): void {
  process.nextTick(() => held.push(executionAsyncResource()));
}
