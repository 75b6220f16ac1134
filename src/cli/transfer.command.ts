import { pipeline } from 'node:stream/promises';
import { Command, Option } from 'commander';
import { keepHeapSmall } from '../platform/common/v8.js';
import { printable } from '../platform/common/text.js';
import type { ExportTotals } from './transfer/export.service.js';
import { fileError } from './transfer/file-errors.js';
import { type Format, formatOfName, FORMATS, ORIGINS } from './transfer/format.js';
import type { ImportOptions } from './transfer/import-file.js';
import { ImportReport } from './transfer/import-report.js';
import { count } from './transfer/problems.js';
import { encodingName } from './arguments.js';
import { type DataOptions, examples, report } from './output.js';
import { withProgress } from './progress.js';
import { commandSettings } from './services.js';

function formatOption(fallback: string): Option {
  return new Option('--format <format>', `default: by the extension, else ${fallback}`).choices(FORMATS);
}

async function* forTerminal(text: AsyncIterable<string>): AsyncGenerator<string> {
  for await (const page of text) yield page.split(/\r?\n/).map(printable).join('\n');
}

function toStandardOutput(text: AsyncIterable<string>): Promise<void> {
  const { stdout } = process;
  return pipeline(stdout.isTTY ? forTerminal(text) : text, stdout, { end: false }).catch((error: unknown) => {
    throw fileError(error, 'write', 'standard output');
  });
}

function exportSummary({ users, without_user: others }: ExportTotals, place: string): string {
  const bare = others > 0 ? ` and the status of ${count(others, 'account')} without a user` : '';
  return `Exported ${count(users, 'user')}${bare} to ${place}. Sessions do not move: users sign in again.`;
}

async function runExport(
  file: string,
  options: DataOptions & { format?: Format; force?: boolean },
): Promise<void> {
  const piped = file === '-';
  if (piped && options.json)
    throw new Error('--json prints a summary, so the users need a file. Name one, or leave --json out.');
  const format = options.format ?? formatOfName(file) ?? 'jsonl';
  const totals = { users: 0, without_user: 0 };
  keepHeapSmall();
  const [settings, { exportFile }] = [await commandSettings(), await import('./transfer/export-file.js')];
  const run = (): Promise<void> =>
    exportFile(settings, format, piped ? toStandardOutput : { file, force: options.force }, totals);

  // If the reader closes the pipe, the process exits at once. An incomplete export must exit with an error.
  process.exitCode = 1;
  await (piped && process.stdout.isTTY
    ? run()
    : withProgress(() => `${count(totals.users, 'user')} written`, run));
  process.exitCode = 0;
  if (piped) process.stderr.write(`${exportSummary(totals, 'standard output')}\n`);
  else report(options, { file, format, ...totals }, () => exportSummary(totals, printable(file)));
}

async function runImport(
  file: string,
  options: DataOptions & ImportOptions & { dryRun?: boolean },
): Promise<void> {
  keepHeapSmall();
  const [settings, { importFile }] = [await commandSettings(), await import('./transfer/import-file.js')];
  const result = new ImportReport(options.dryRun ?? false);
  await withProgress(
    () => `${count(result.lines, 'line')} done, ${result.refused.toLocaleString('en-US')} refused`,
    () => importFile(settings, file === '-' ? process.stdin : file, options, result),
  );
  if (!options.json) for (const remark of result.remarks()) process.stderr.write(`${remark}\n`);
  report(options, result, () => result.summary());
  const failure = result.failure();
  if (failure) throw new Error(failure);
}

export function exportCommand(): Command {
  return new Command('export')
    .description(
      'Write every user, with their identities, blocks and bans, as JSON Lines or CSV. Sessions are not included.',
    )
    .argument('[file]', 'the file to write, or - for standard output', '-')
    .addOption(formatOption('jsonl'))
    .option('--force', 'replace the file if it exists')
    .option('--json', 'print the summary as JSON; needs a file')
    .addHelpText(
      'after',
      examples('tokensignin users export users.csv', 'tokensignin users export | gzip > users.jsonl.gz'),
    )
    .action(runExport);
}

export function importCommand(): Command {
  return new Command('import')
    .description(
      "Add and update users from JSON or CSV, ours or another product's, by their Google or Apple sub. Safe to repeat.",
    )
    .argument('<file>', 'the file to read, or - for standard input')
    .addOption(formatOption('by the content'))
    .addOption(
      new Option('--from <product>', 'whose export it is (default: by its columns)').choices(ORIGINS),
    )
    .option('--encoding <name>', 'for a file that is not Unicode, such as windows-1252', encodingName)
    .option(
      '--after-restore',
      'the file is a later export of this database: repeat its deletions and unlinks, and withdraw all invitations',
    )
    .option('--bring-back', 'also import users and access that were removed here after the file was made')
    .option('--webhooks', 'send a webhook for each user that is created or changed')
    .option('--dry-run', 'report what would happen, and write nothing')
    .option('--json', 'print the report as JSON')
    .addHelpText('after', '\nGood lines are imported even if others are refused; the exit code is then 1.')
    .addHelpText(
      'after',
      examples(
        'tokensignin users import users.csv --dry-run',
        'tokensignin users import tenant.json.gz --from auth0',
      ),
    )
    .action(runImport);
}
