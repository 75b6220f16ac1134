import { Histogram, Registry } from 'prom-client';
import { Metrics } from './metrics.js';

test("it is scraped exactly as the library's own histogram would be", async () => {
  const { requests, registry } = new Metrics();
  const reference = new Registry();
  const library = new Histogram({
    name: requests.name,
    help: requests.get().help,
    labelNames: ['method', 'route', 'status'],
    buckets: [0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10],
    registers: [reference],
  });
  for (const [method, route, status] of [
    ['GET', '/a', 200],
    ['GET', '/a', 401],
    ['POST', '/a', 200],
    ['GET', '/b', 200],
  ]) {
    for (const seconds of [0, 0.0005, 0.0007, 0.025, 3, 11, status / 1000]) {
      requests.observe(method, route, status, seconds);
      library.observe({ method, route, status }, seconds);
    }
  }
  expect(await registry.getSingleMetricAsString(requests.name)).toBe(
    await reference.getSingleMetricAsString(requests.name),
  );
});
