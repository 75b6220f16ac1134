import type { Command } from 'commander';
import { printable } from '../platform/common/text.js';
import { count } from './transfer/problems.js';
import { dataCommand, type DataOptions, report } from './output.js';
import { commandSettings } from './services.js';

export function backupCommand(): Command {
  return dataCommand(
    'backup',
    'Copy the SQLite database, also while the service runs, and check the copy.',
    'tokensignin backup /backups/tokensignin-$(date +%F).sqlite',
  )
    .argument('<file>', 'the file to write')
    .option('--force', 'replace the file if it exists')
    .action(async (file: string, options: DataOptions & { force?: boolean }) => {
      if (file === '-') throw new Error('A backup cannot go to standard output. Name a file.');
      const { backUp } = await import('./transfer/backup.js');
      report(
        options,
        await backUp(await commandSettings(), file, options.force),
        ({ users, secret_needed: secret }) =>
          `Backed up ${count(users, 'user')} to ${printable(file)}, and checked the copy.\n` +
          `A restore also needs the secret, which is not in the copy. Keep ${secret} safe, and apart from it.`,
      );
    });
}
