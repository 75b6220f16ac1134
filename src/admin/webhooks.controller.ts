import { Controller, Get, HttpCode, Param, Post, Query, UseGuards } from '@nestjs/common';
import { z } from 'zod';
import { Allow, Describe, Tag } from '../http/access/route.decorator.js';
import type { Actor } from '../events/audit/audit-entry.js';
import * as views from '../webhooks/webhook-views.js';
import { WebhooksService } from '../webhooks/webhooks.service.js';
import { Admin } from './admin.decorator.js';
import { KnownInputGuard, Reads } from './known-input.guard.js';

const statesSchema = z.object({ endpoints: z.array(views.endpointStateSchema) });
const retriedSchema = z.object({ retried: z.int() });
const sendingSchema = z.object({ waiting: z.int().describe('How many events will be sent.') });

@Controller('v1/admin/webhooks')
@Tag('Admin')
@UseGuards(KnownInputGuard)
export class WebhooksController {
  constructor(private readonly webhooks: WebhooksService) {}

  @Get()
  @Allow('admin')
  @Describe({ summary: 'Show the queue and any pause of each endpoint', reply: statesSchema })
  async states(): Promise<z.infer<typeof statesSchema>> {
    return { endpoints: await this.webhooks.states() };
  }

  @Post(':name/send-now')
  @HttpCode(200)
  @Allow('admin')
  @Describe({ summary: "End an endpoint's pause, and send its waiting events now", reply: sendingSchema })
  async sendNow(@Param('name') name: string, @Admin() actor: Actor): Promise<z.infer<typeof sendingSchema>> {
    return { waiting: await this.webhooks.sendNow(name, actor) };
  }

  @Get('failed')
  @Allow('admin')
  @Reads({ query: Object.keys(views.failedQuerySchema.shape) })
  @Describe({ summary: 'List the events that were given up, newest first', reply: views.failedPageSchema })
  failed(@Query({ schema: views.failedQuerySchema }) query: views.FailedQuery): Promise<views.FailedPage> {
    return this.webhooks.failed(query);
  }

  @Post('failed/retry')
  @HttpCode(200)
  @Allow('admin')
  @Describe({ summary: 'Resend all events that were given up', reply: retriedSchema })
  async retryAll(@Admin() actor: Actor): Promise<z.infer<typeof retriedSchema>> {
    return { retried: await this.webhooks.retry(undefined, actor) };
  }

  @Post('failed/:id/retry')
  @HttpCode(200)
  @Allow('admin')
  @Describe({ summary: 'Resend one event that was given up', reply: retriedSchema })
  async retry(@Param('id') id: string, @Admin() actor: Actor): Promise<z.infer<typeof retriedSchema>> {
    return { retried: await this.webhooks.retry(id, actor) };
  }
}
