import type { Command } from 'commander';
import { printable } from '../platform/common/text.js';
import { keepHeapSmall } from '../platform/common/v8.js';
import type { CopyProgress } from '../platform/database/copy.js';
import type { Move } from './transfer/move.js';
import { count } from './transfer/problems.js';
import { dataCommand, type DataOptions, report } from './output.js';
import { withProgress } from './progress.js';
import { commandSettings } from './services.js';

function describe({ rows, schema, secret_file: secretFile }: Move): string {
  const { accounts = 0, sessions = 0, audit_events: events = 0 } = rows;
  return [
    `Moved ${count(accounts, 'account')}, ${count(sessions, 'session')} and ${count(events, 'audit event')}, ` +
      'with the keys and revocations, and checked the copy. To start on it:',
    `  - Set DATABASE_URL to the URL that you gave${schema ? `, for the schema ${schema}` : ''}.`,
    secretFile
      ? `  - Carry the generated secret over: set AUTH_SECRET_FILE=${printable(secretFile)}, ` +
        "or AUTH_SECRET to that file's text, on every replica."
      : '  - Keep AUTH_SECRET as it is.',
    '  - Keep PUBLIC_URL as it is: tokens name it as their issuer.',
    'The source is unchanged. Do not start a service on it again: it would not know of later revocations.',
  ].join('\n');
}

export function moveCommand(): Command {
  return dataCommand(
    'move',
    'Copy the whole database into an empty PostgreSQL one, and sign nobody out. Stop the service first.',
    'PGPASSWORD=… tokensignin move --to postgres://tokensignin@db.example.com/app?sslmode=verify-full',
  )
    .requiredOption('--to <url>', 'the URL of the new database')
    .action(async (options: DataOptions & { to: string }) => {
      keepHeapSmall();
      const [settings, { move }] = [await commandSettings(), await import('./transfer/move.js')];
      const progress: CopyProgress = { stage: 'copying', table: 'the tables', rows: 0 };
      const moved = await withProgress(
        () => `${progress.stage} ${progress.table}: ${count(progress.rows, 'row')}`,
        () => move(settings, options.to, progress),
      );
      report(options, moved, describe);
    });
}
