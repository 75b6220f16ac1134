import { Command, Option } from 'commander';
import { isoTime, SECOND } from '../platform/common/clock.js';
import { count } from './transfer/problems.js';
import type { DirectoryHealthService } from '../workspace/directory-health.service.js';
import type { DirectorySyncService } from '../workspace/directory-sync.service.js';
import type { DirectoryStore } from '../workspace/directory.store.js';
import type { Change } from '../workspace/plan.js';
import { lastSuccess, NONE_UNCONFIRMED, unconfirmedMessages } from '../workspace/sync-state.js';
import { dataCommand, type DataOptions, examples, report, requireYes, table } from './output.js';
import { commandSettings } from './services.js';

async function withWorkspace<T>(
  work: (job: DirectorySyncService, store: DirectoryStore, health: DirectoryHealthService) => Promise<T>,
): Promise<T> {
  const settings = await commandSettings();
  const { withServices } = await import('./standalone/with-modules.js');
  const { WorkspaceModule } = await import('../workspace/workspace.module.js');
  const { DirectorySyncService } = await import('../workspace/directory-sync.service.js');
  const { DirectoryStore } = await import('../workspace/directory.store.js');
  const { DirectoryHealthService } = await import('../workspace/directory-health.service.js');
  return withServices(
    settings,
    (it) => work(it.get(DirectorySyncService), it.get(DirectoryStore), it.get(DirectoryHealthService)),
    [WorkspaceModule],
  );
}

function describeChange({ person, blocked, gains = [], loses = [] }: Change): string {
  if (blocked !== undefined) return blocked ? `block (${person.state})` : 'restore';
  return [...gains.map((role) => `+${role}`), ...loses.map((role) => `-${role}`)].join(' ');
}

async function sync(options: DataOptions & { dryRun?: boolean; confirm?: boolean }): Promise<void> {
  const { dryRun = false, confirm = false } = options;
  const pass = await withWorkspace((job) => (dryRun ? job.dryRun() : job.sync('now', confirm)));
  if (!pass) throw new Error('A replica has just begun its first pass. Run this again.');
  const { people, changes, problems, held, unconfirmed } = pass;
  const listed = changes.map(({ person, ...change }) => ({
    google_sub: person.sub,
    email: person.email,
    user_id: person.userId,
    ...change,
  }));
  report(
    options,
    { dry_run: dryRun, people: people.length, changes: listed, held: held ?? null, problems, unconfirmed },
    () => {
      const ours = changes.filter(({ person }) => person.userId !== null);
      const rows = ours.map((change) => [
        change.person.userId,
        change.person.email ?? null,
        describeChange(change),
      ]);
      const totals = `${count(ours.length, 'change')} to users, and ${changes.length - ours.length} to people who have not signed in`;
      const summary = `${dryRun ? 'Dry run, nothing written. ' : ''}The directory lists ${people.length}: ${totals}.`;
      return rows.length > 0 ? `${table([['USER', 'EMAIL', 'CHANGE'], ...rows])}\n\n${summary}` : summary;
    },
  );
  const stop =
    held &&
    `This would affect ${held.hit} of ${count(held.of, 'user')}, and so needs --confirm. Look at --dry-run first.`;
  const failures = [...problems, ...unconfirmedMessages(unconfirmed), ...(stop ? [stop] : [])];
  if (failures.length > 0) throw new Error(failures.join('\n'));
}

async function status(options: DataOptions): Promise<void> {
  const [health, state] = await withWorkspace((job, _, health) =>
    Promise.all([health.ofSync(), job.state()]),
  );
  const { result, detail } = health ?? { result: 'skip', detail: 'WORKSPACE_CUSTOMER_ID is not set.' };
  const data = {
    result,
    detail,
    last_sync_at: state.succeeded_at ? isoTime(lastSuccess(state)) : null,
    duration_seconds: state.duration === undefined ? null : state.duration / SECOND,
    held_users: state.held ?? 0,
    problems: state.problems ?? [],
    unconfirmed: state.unconfirmed ?? NONE_UNCONFIRMED,
  };
  report(options, data, () => `${result}: ${detail}`);
  if (result === 'fail') process.exitCode = 1;
}

export function workspaceCommand(): Command {
  return new Command('workspace')
    .description('Sync with the Workspace directory. A running service does this by itself.')
    .addCommand(
      dataCommand('sync', 'Read the directory now.', 'tokensignin workspace sync --dry-run')
        .option('--dry-run', 'show what would change, and write nothing')
        .addOption(
          new Option('--confirm', 'apply the changes even if they affect very many users').conflicts(
            'dryRun',
          ),
        )
        .action(sync),
    )
    .addCommand(
      dataCommand(
        'status',
        'Show how the last sync went. It does not call Google.',
        'tokensignin workspace status',
      ).action(status),
    )
    .addCommand(
      dataCommand(
        'forget',
        "Remove the directory's blocks and roles, after you turn the sync off.",
        'tokensignin workspace forget --yes',
      )
        .option('--yes', 'confirm')
        .action(async (options: DataOptions & { yes?: boolean }) => {
          requireYes(
            options,
            'This unblocks everyone whom the directory blocked, and removes the roles from groups.',
          );
          const forgotten = await withWorkspace((_, store) => store.forget());
          report(
            options,
            { forgotten },
            () => `Removed the directory's blocks and roles from ${count(forgotten, 'account')}.`,
          );
        }),
    )
    .addHelpText('after', examples('tokensignin workspace sync --dry-run'));
}
