import { Controller, Get, Param, Post } from '@nestjs/common';
import { Tag } from '../../http/access/route.decorator.js';
import { ActivityCountsService } from '../../events/audit/activity-counts.service.js';
import { auditQuerySchema, AuditService } from '../../events/audit/audit.service.js';
import { Clock } from '../../platform/common/clock.js';
import type { Health } from '../../platform/common/health.js';
import { validate } from '../../platform/common/validation.js';
import { SeenEventsStore } from '../../providers/google/seen-events.store.js';
import { UsersService } from '../../users/users.service.js';
import { failedQuerySchema } from '../../webhooks/webhook-views.js';
import { WebhooksService } from '../../webhooks/webhooks.service.js';
import { DirectoryHealthService } from '../../workspace/directory-health.service.js';
import { ConsoleLayoutService } from './console-layout.service.js';
import { auditPage, webhooksPage } from './list.pages.js';
import { type Overview, overviewPage } from './overview.page.js';
import { PAGE_SIZE, peopleOf } from './parts.js';
import { problemOf, StaffForm, StaffPage, type Visit, Visited } from './routes.js';

const off = (setting: string): Health => ({ result: 'skip', detail: `${setting} is not set.` });

/** The pages that show how things stand: the overview, the audit log and the webhooks. */
@Controller('console')
@Tag('Console')
export class ReportPagesController {
  constructor(
    private readonly layout: ConsoleLayoutService,
    private readonly users: UsersService,
    private readonly audit: AuditService,
    private readonly activityCounts: ActivityCountsService,
    private readonly seen: SeenEventsStore,
    private readonly directory: DirectoryHealthService,
    private readonly webhooks: WebhooksService,
    private readonly clock: Clock,
  ) {}

  @Get()
  @StaffPage('The overview')
  async overview(@Visited() visit: Visit): Promise<string> {
    const [activity, { users: flagged }, stream, directory, endpoints] = await Promise.all([
      this.activityCounts.days(),
      this.users.list({ flagged: 'true', limit: 5 }),
      this.seen.health(this.clock.now()),
      this.directory.ofSync(),
      this.endpoints(),
    ]);
    const health: Overview['health'] = [
      ["Google's last security event", stream],
      ['Workspace directory', directory ?? off('WORKSPACE_CUSTOMER_ID')],
      ...endpoints.map(([name, state]): [string, Health] => [`Webhook ${name}`, state]),
    ];
    if (endpoints.length === 0) health.push(['Webhooks', off('WEBHOOK_<NAME>_URL')]);
    return this.layout.show(visit, (view) => overviewPage(view, { ...activity, flagged, health }));
  }

  @Get('audit')
  @StaffPage('The audit log, with the filters of the admin API')
  async auditLog(@Visited() visit: Visit): Promise<string> {
    try {
      const page = await this.audit.list(validate(auditQuerySchema, { ...visit.fields, limit: PAGE_SIZE }));
      const users = await this.users.findAll(peopleOf(page.events));
      return this.layout.show(visit, (view) => auditPage(view, { ...page, users }));
    } catch (error) {
      return this.layout.show(visit, auditPage, problemOf(error, visit));
    }
  }

  @Get('webhooks')
  @StaffPage('The endpoints, and the deliveries that were given up')
  async deliveries(@Visited() visit: Visit): Promise<string> {
    const query = validate(failedQuerySchema, { ...visit.fields, limit: PAGE_SIZE });
    const [endpoints, failed] = await Promise.all([this.endpoints(), this.webhooks.failed(query)]);
    const users = await this.users.findAll(failed.events.map((event) => event.user_id));
    return this.layout.show(visit, (view) => webhooksPage(view, endpoints, failed, users));
  }

  @Post('webhooks/retry')
  @StaffForm('send again all that was given up')
  retryAll(@Visited() visit: Visit): Promise<void> {
    return this.retry(undefined, visit);
  }

  @Post('webhooks/:id/retry')
  @StaffForm('send one event again')
  async retry(@Param('id') id: string | undefined, @Visited() visit: Visit): Promise<void> {
    await this.webhooks.retry(id, visit.actor);
    this.layout.done(visit, '/webhooks', 'retried');
  }

  private async endpoints(): Promise<[string, Health][]> {
    return (await this.webhooks.states()).map((state) => [state.name, this.webhooks.healthOf(state)]);
  }
}
