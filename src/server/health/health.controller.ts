import { Controller, Get } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import { z } from 'zod';
import { Allow, Describe } from '../../http/access/route.decorator.js';
import { FreshnessService } from '../../sessions/revocations/freshness.service.js';
import { LogFollowerService } from '../../sessions/revocations/log-follower.service.js';

const statusSchema = z.object({ status: z.literal('ok') });
type Status = z.infer<typeof statusSchema>;

@Controller()
export class HealthController {
  constructor(
    private readonly follower: LogFollowerService,
    private readonly freshness: FreshnessService,
  ) {}

  @Get('healthz')
  @Allow('anyone')
  @RouteConfig({ quiet: true })
  @Describe({ summary: 'The process is alive', reply: statusSchema })
  alive(): Status {
    return { status: 'ok' };
  }

  /** Does not check Google, because sessions can be refreshed, verified and ended while Google is down. */
  @Get('readyz')
  @Allow('anyone')
  @RouteConfig({ quiet: true })
  @Describe({ summary: 'Storage answers and revocations are current', reply: statusSchema })
  async ready(): Promise<Status> {
    // Concurrent probes share one read, so this unauthenticated route cannot overload the database.
    await this.follower.catchUp();
    return { status: 'ok' };
  }

  /**
   * The probe for load balancers. It tolerates a short database outage, which would otherwise take all
   * replicas out of service at once.
   */
  @Get('servingz')
  @Allow('anyone')
  @RouteConfig({ quiet: true })
  @Describe({ summary: 'Tokens can be checked: storage answered within MAX_STALENESS', reply: statusSchema })
  serving(): Status {
    this.freshness.require('allowance');
    return { status: 'ok' };
  }
}
