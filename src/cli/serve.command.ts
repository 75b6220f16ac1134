import { Command } from 'commander';
import { examples } from './output.js';

export function serveCommand(): Command {
  return new Command('serve')
    .description('Run the service, with settings from the environment and .env.')
    .addHelpText('after', examples('GOOGLE_CLIENT_IDS=123-abc.apps.googleusercontent.com tokensignin serve'))
    .action(async () => (await import('../serve.js')).serve());
}
