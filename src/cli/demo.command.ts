import { Command } from 'commander';
import { examples, print, untilStopped } from './output.js';

async function demo({ once = false }: { once?: boolean }): Promise<void> {
  const [{ DemoEnvironment }, { invitation, walkThrough }] = await Promise.all([
    import('./demo/demo-environment.js'),
    import('./demo/walkthrough.js'),
  ]);
  const stage = new DemoEnvironment();
  const stopped = untilStopped();
  try {
    await stage.start(!once);
    print('tokensignin demo: the real service on a temporary database. Only Google is emulated.\n');
    await walkThrough(stage, print);
    if (once) return;
    print(invitation(stage));
    await stopped;
  } finally {
    await stage.stop();
  }
}

export function demoCommand(): Command {
  return new Command('demo')
    .description('See a sign-in and a revocation, with no settings and no Google account.')
    .option('--once', 'exit after the walk-through, non-zero if a step went wrong')
    .addHelpText('after', examples('tokensignin demo'))
    .action(demo);
}
