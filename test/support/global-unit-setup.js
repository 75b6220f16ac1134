import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { transpileChanged } from '../../scripts/transpile.js';

export default function setUpUnitTests() {
  // Commands and browser scripts run from dist/, so bring it up to date with the source.
  transpileChanged();
  const scratch = mkdtempSync(join(tmpdir(), 'tokensignin-test-'));
  process.env.TEST_SCRATCH = scratch;
  process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
}
