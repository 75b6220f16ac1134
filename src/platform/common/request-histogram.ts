const BOUNDS = [0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, Infinity];

interface Series {
  labels: { method: string; route: string; status: number };
  /** For each bound, the requests that took longer than the one before and no longer than it. */
  counts: number[];
  sum: number;
}

interface Sample {
  metricName: string;
  labels: object;
  value: number;
}

/**
 * A histogram for prom-client's registry. The library's own validates and hashes the labels of every
 * observation, which is a twentieth of the cost of `/v1/verify`.
 */
export class RequestHistogram {
  readonly name = 'tokensignin_http_request_duration_seconds';
  private readonly byRoute = new Map<string, Series[]>();

  observe(method: string, route: string, status: number, seconds: number): void {
    let all = this.byRoute.get(route);
    if (!all) this.byRoute.set(route, (all = []));
    let series = all.find(({ labels }) => labels.status === status && labels.method === method);
    if (!series)
      all.push((series = { labels: { method, route, status }, counts: BOUNDS.map(() => 0), sum: 0 }));
    const bucket = BOUNDS.findIndex((bound) => seconds <= bound);
    series.counts[bucket] = (series.counts[bucket] ?? 0) + 1;
    series.sum += seconds;
  }

  get(): { name: string; help: string; type: string; values: Sample[] } {
    const values = [...this.byRoute.values()].flat().flatMap(({ labels, counts, sum }) => {
      let total = 0;
      const buckets = BOUNDS.map((bound, index) => ({
        metricName: `${this.name}_bucket`,
        labels: { le: bound === Infinity ? '+Inf' : bound, ...labels },
        value: (total += counts[index] ?? 0),
      }));
      return [
        ...buckets,
        { metricName: `${this.name}_sum`, labels, value: sum },
        { metricName: `${this.name}_count`, labels, value: total },
      ];
    });
    return { name: this.name, help: 'Requests and the time to answer them.', type: 'histogram', values };
  }
}
