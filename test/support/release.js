import { execFileSync, spawnSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('../..', import.meta.url));

/** The last release, if this checkout has its history. */
export const RELEASE = ['51af5f5'].find(
  (commit) => spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: root }).status === 0,
);

/** Builds it into the empty `folder`, on this checkout's packages. */
export function buildRelease(folder) {
  if (!RELEASE) throw new Error('The last release is not in this checkout. Fetch its history.');
  const archive = execFileSync('git', ['archive', RELEASE], { cwd: root, maxBuffer: 1 << 28 });
  execFileSync('tar', ['-x', '-C', folder], { input: archive });
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
  execFileSync(process.execPath, ['scripts/build.js'], { cwd: folder });
  return folder;
}
