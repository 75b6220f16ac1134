import { Command } from 'commander';
import { examples } from './output.js';

// The demo imports the built verifier, as any other app would, so it is compiled separately from the service.
// Importing it by URL keeps TypeScript from pulling it into the service's build.
const DEMO_URL = new URL('demo/run-demo.js', import.meta.url).href;

async function demo({ once = false }: { once?: boolean }): Promise<void> {
  const { runDemo } = (await import(DEMO_URL)) as { runDemo: (once: boolean) => Promise<void> };
  await runDemo(once);
}

export function demoCommand(): Command {
  return new Command('demo')
    .description('See a sign-in and a revocation, with no settings and no Google account.')
    .option('--once', 'exit after the walk-through, non-zero if a step went wrong')
    .addHelpText('after', examples('tokensignin demo'))
    .action(demo);
}
