import { Command } from 'commander';
import { COMMAND_LINE } from '../events/audit/audit-entry.js';
import { Clock } from '../platform/common/clock.js';
import { count } from './transfer/problems.js';
import type { WebhooksService } from '../webhooks/webhooks.service.js';
import { dataCommand, type DataOptions, examples, nextPageHint, report, table } from './output.js';
import { commandSettings } from './services.js';

const NO_ENDPOINT = 'There is no such endpoint. Set WEBHOOK_<NAME>_URL and WEBHOOK_<NAME>_SECRET.';

async function withWebhooks<T>(work: (webhooks: WebhooksService) => Promise<T>): Promise<T> {
  const settings = await commandSettings();
  const { withServices } = await import('./standalone/with-modules.js');
  const { WebhooksModule } = await import('../webhooks/webhooks.module.js');
  const { WebhooksService } = await import('../webhooks/webhooks.service.js');
  return withServices(settings, (services) => work(services.get(WebhooksService)), [WebhooksModule]);
}

async function test(name: string | undefined, options: DataOptions): Promise<void> {
  const { webhooks } = await commandSettings();
  const chosen = webhooks.filter((endpoint) => endpoint.name === (name?.toLowerCase() ?? endpoint.name));
  if (chosen.length === 0) throw new Error(NO_ENDPOINT);
  const endpoints = await (await import('../webhooks/sender.js')).testEndpoints(chosen, new Clock());
  report(options, { endpoints }, () => table(endpoints.map((it) => [it.name, it.failure ?? 'delivered'])));
  if (endpoints.some(({ failure }) => failure))
    throw new Error(
      'An endpoint must answer 2xx within 10 s, even for an event type that it does not know. Check its URL and secret.',
    );
}

async function status(options: DataOptions): Promise<void> {
  const endpoints = await withWebhooks((webhooks) => webhooks.states());
  const rows = endpoints.map((it) => [
    it.name,
    String(it.waiting),
    it.oldest_waiting_since,
    it.last_error,
    String(it.given_up),
    it.paused_until && `until ${it.paused_until} (${it.pause_reason ?? ''})`,
  ]);
  report(options, { endpoints }, () =>
    table([['ENDPOINT', 'WAITING', 'SINCE', 'LAST ERROR', 'GIVEN UP', 'PAUSED'], ...rows]),
  );
}

async function sendNow(name: string | undefined, options: DataOptions): Promise<void> {
  const waiting = await withWebhooks(async (webhooks) => {
    const names = name === undefined ? (await webhooks.states()).map((it) => it.name) : [name];
    if (names.length === 0) throw new Error(NO_ENDPOINT);
    let total = 0;
    for (const endpoint of names) total += await webhooks.sendNow(endpoint, COMMAND_LINE);
    return total;
  });
  report(
    options,
    { waiting },
    () => `Released ${count(waiting, 'event')}. A running service sends them now.`,
  );
}

async function failed(options: DataOptions): Promise<void> {
  const { validate } = await import('../platform/common/validation.js');
  const query = validate((await import('../webhooks/webhook-views.js')).failedQuerySchema, options);
  const page = await withWebhooks((webhooks) => webhooks.failed(query));
  const rows = page.events.map((it) => [
    it.id,
    it.endpoint,
    it.type,
    it.user_id,
    it.occurred_at,
    it.last_error,
  ]);
  report(
    options,
    page,
    () =>
      table([['ID', 'ENDPOINT', 'TYPE', 'USER', 'TIME', 'LAST ERROR'], ...rows]) +
      nextPageHint(page.next_cursor),
  );
}

async function retry(id: string | undefined, options: DataOptions & { all?: boolean }): Promise<void> {
  if ((id === undefined) !== Boolean(options.all)) throw new Error('Name an event or give --all.');
  const retried = await withWebhooks((webhooks) => webhooks.retry(id, COMMAND_LINE));
  report(options, { retried }, () =>
    retried === 0
      ? 'No event was given up. To send the events that are waiting, run `tokensignin webhooks send-now`.'
      : `Queued ${count(retried, 'event')} again. A running service sends them.`,
  );
}

export function webhooksCommand(): Command {
  return new Command('webhooks')
    .description('Test the endpoints, and list and resend undelivered events.')
    .addCommand(
      dataCommand('test', 'Send a signed webhook.test event now.', 'tokensignin webhooks test')
        .argument('[endpoint]', 'its name (default: all)')
        .action(test),
    )
    .addCommand(
      dataCommand(
        'status',
        'Show the queue and any pause of each endpoint.',
        'tokensignin webhooks status',
      ).action(status),
    )
    .addCommand(
      dataCommand(
        'send-now',
        'End any pause, and send the waiting events now.',
        'tokensignin webhooks send-now',
      )
        .argument('[endpoint]', 'its name (default: all)')
        .action(sendNow),
    )
    .addCommand(
      dataCommand('failed', 'List the events that were given up.', 'tokensignin webhooks failed')
        .option('--limit <number>', 'how many, up to 1000', '100')
        .option('--cursor <cursor>', 'continue from the previous page')
        .action(failed),
    )
    .addCommand(
      dataCommand('retry', 'Resend events that were given up.', 'tokensignin webhooks retry --all')
        .argument('[id]', 'the ID of one event')
        .option('--all', 'all events that were given up')
        .action(retry),
    )
    .addHelpText('after', examples('tokensignin webhooks test'));
}
