import type { Command } from 'commander';
import { AUDIT_TYPES } from '../events/audit/audit-types.js';
import { dataCommand, type DataOptions, nextPageHint, notice, report, table } from './output.js';
import { administer } from './services.js';

export function auditCommand(): Command {
  return dataCommand(
    'audit',
    'Read the audit log, newest first.',
    'tokensignin audit --type risc.account-disabled',
  )
    .option('--user <user>', 'an ID, an email or a Google sub')
    .option('--type <type>', 'such as user.signed_in or session.ended')
    .option('--actor <actor>', "user, admin, cli, google, directory or system, or an administrator's user ID")
    .option('--since <time>', 'from this day or time on')
    .option('--until <time>', 'up to this day or time')
    .option('--limit <number>', 'how many, up to 1000', '50')
    .option('--cursor <cursor>', 'continue from the page before')
    .action(async (options: DataOptions & { user?: string; type?: string }) => {
      const { type } = options;
      const exists = type === undefined || AUDIT_TYPES.some((known) => known === type);
      if (!exists) notice(`No entry can have the type "${type}". The types are ${AUDIT_TYPES.join(', ')}.`);
      const page = exists
        ? await administer((admin) => admin.audit(options.user, options))
        : { events: [], next_cursor: null };
      const rows = page.events.map((event) => [
        event.occurred_at,
        event.type,
        [event.actor, event.actor_id ?? []].flat().join(' '),
        event.user_id,
        event.ip,
        JSON.stringify(event.details),
      ]);
      const head = ['TIME', 'TYPE', 'BY', 'USER', 'ADDRESS', 'DETAILS'];
      report(options, page, () => table([head, ...rows]) + nextPageHint(page.next_cursor));
    });
}
