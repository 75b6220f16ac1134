// Compiles the service, its browser files and the libraries into dist/.
import { chmodSync, cpSync, rmSync } from 'node:fs';
import { buildLibrary, tsc } from './build-library.js';

rmSync('dist', { recursive: true, force: true });
for (const name of ['verifier', 'client']) buildLibrary(`packages/${name}`, `dist/${name}`);
tsc('-p', 'tsconfig.browser.json');
tsc();
cpSync('src', 'dist', { recursive: true, filter: (path) => !path.endsWith('.ts') });
chmodSync('dist/cli/bin.js', 0o755);
