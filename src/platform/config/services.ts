export interface Service {
  /** As `SERVICE_CLIENTS` spells it. A service without a secret has the name of its settings, in lower case. */
  name: string;
  /** Undefined if the service uses the general audience. */
  audience: string | undefined;
  /** The audiences that it may get tokens for. */
  calls: string[];
  admin: 'read' | 'write' | undefined;
}

/** A service that has an audience of its own. */
export type Target = Service & { audience: string };

/** The `<NAME>` in a service's settings: `order-api` has `SERVICE_ORDER_API_AUDIENCE`. */
export const settingKey = (name: string): string => name.toUpperCase().replace(/[.-]/g, '_');

export const isTarget = (service: Service | undefined): service is Target => service?.audience !== undefined;

/** The services that have a `SERVICE_<NAME>_…` setting. */
export class Services {
  private readonly byKey: Map<string, Service>;
  private readonly byAudience: Map<unknown, Target>;

  constructor(readonly all: Service[] = []) {
    this.byKey = new Map(
      all.flatMap((service) =>
        [service.name, settingKey(service.name)].map((name) => [name, service] as const),
      ),
    );
    this.byAudience = new Map(all.filter(isTarget).map((service) => [service.audience, service]));
  }

  get hasTargets(): boolean {
    return this.byAudience.size > 0;
  }

  /** The exact name is tried first, because a gateway looks it up for every request. */
  named(name: string): Service | undefined {
    return this.byKey.get(name) ?? this.byKey.get(settingKey(name));
  }

  /** The comparison is exact, as in every JWT library. */
  withAudience(audience: unknown): Target | undefined {
    return this.byAudience.get(audience);
  }
}
