import { Command } from 'commander';
import { dataCommand, type DataOptions, examples, report } from './output.js';
import { administer } from './services.js';

export function keysCommand(): Command {
  const rotate = dataCommand(
    'rotate',
    'Make a new signing key. It is published now, and used once other services have had time to fetch it.',
    'tokensignin keys rotate',
    'tokensignin keys rotate --compromised',
  )
    .option('--compromised', 'sign with it at once, and withdraw every other key and its tokens')
    .action(async (options: DataOptions & { compromised?: boolean }) => {
      const rotation = await administer((admin) => admin.rotateKeys(options.compromised ?? false));
      report(options, rotation, ({ kid, signs_from, withdrawn }) =>
        [`Key ${kid} signs from ${signs_from}.`, ...withdrawn.map((old) => `Key ${old} is withdrawn.`)].join(
          '\n',
        ),
      );
    });
  return new Command('keys')
    .description('Rotate the signing keys. Works on the database directly.')
    .addCommand(rotate)
    .addHelpText('after', examples('tokensignin keys rotate'));
}
