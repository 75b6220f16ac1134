import { print, untilStopped } from '../output.js';
import { DemoEnvironment } from './demo-environment.js';
import { nextSteps, walkThrough } from './walkthrough.js';

/** With `once`, returns after the walk-through. Otherwise the servers keep running until Ctrl-C. */
export async function runDemo(once: boolean): Promise<void> {
  const demo = new DemoEnvironment();
  const stopped = untilStopped();
  try {
    await demo.start(!once);
    print('tokensignin demo: the real service on a temporary database. Only Google is emulated.\n');
    await walkThrough(demo, print);
    if (once) return;
    print(nextSteps(demo));
    await stopped;
  } finally {
    await demo.stop();
  }
}
