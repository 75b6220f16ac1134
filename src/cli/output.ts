import { Command } from 'commander';
import { printable } from '../platform/common/text.js';

export function print(text = ''): void {
  process.stdout.write(`${text}\n`);
}

/** Prints a note on standard error. The command still succeeds. */
export function notice(text: string): void {
  process.stderr.write(`Note: ${printable(text)}\n`);
}

/** Prints `data` as JSON under `--json`, and otherwise the text that `describe` returns. */
export function report<T>(options: { json?: boolean }, data: T, describe: (data: T) => string): void {
  print(options.json ? JSON.stringify(data, null, 2) : describe(data));
}

/** Text for `addHelpText('after', …)`. */
export function examples(...lines: string[]): string {
  return `\nExample${lines.length > 1 ? 's' : ''}:\n${lines.map((line) => `  $ ${line}`).join('\n')}`;
}

/** Resolves at the first SIGINT or SIGTERM. */
export function untilStopped(): Promise<void> {
  return new Promise((resolve) => {
    process.once('SIGINT', () => resolve()).once('SIGTERM', () => resolve());
  });
}

/** Left-aligned columns. Control characters are escaped, because cells may hold users' text. */
export function table(rows: (string | null)[][]): string {
  const cells = rows.map((row) => row.map((cell) => printable(cell ?? '-')));
  const width = (column: number): number =>
    cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0);
  const widths = cells[0]?.map((_, column) => width(column)) ?? [];
  return cells
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

/** A command that prints data, and so takes `--json`. */
export function dataCommand(name: string, description: string, ...lines: string[]): Command {
  return new Command(name)
    .description(description)
    .option('--json', 'print JSON')
    .addHelpText('after', examples(...lines));
}

export interface DataOptions {
  json?: boolean;
}

/** Guards an action that cannot be undone. It does not prompt, so a script never hangs. */
export function requireYes(options: { yes?: boolean }, consequence: string): void {
  if (!options.yes) throw new Error(`${consequence} Add --yes to go ahead.`);
}

export function nextPageHint(cursor: string | null): string {
  return cursor ? `\n\nThere are more. Add --cursor '${cursor}'` : '';
}
