import { failureOf } from './delivery-rules.js';

const NOW = Date.parse('2030-01-01T00:00:00Z');

test.each([
  [429, '120', 120_000],
  [503, 'Tue, 01 Jan 2030 00:01:00 GMT', 60_000],
  [429, '0', 1000],
  [503, 'Mon, 31 Dec 2029 00:00:00 GMT', 1000],
  [429, '9'.repeat(400), 86_400_000],
  [410, undefined, 3_600_000],
  [429, undefined, undefined],
  [503, '-5', undefined],
  [503, 'soon 1', undefined],
  [503, 'Tue, never GMT', undefined],
  [500, '120', undefined],
])('case %#: HTTP %i asks for the right pause', (status, retryAfter, pause) => {
  expect(failureOf(status, retryAfter, NOW)?.pause).toBe(pause);
});
