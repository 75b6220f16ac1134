// Compiles source files into dist/ with SWC. It checks no types, so it takes about a second for the whole project.
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { transformSync } from '@swc/core';

const root = fileURLToPath(new URL('..', import.meta.url));

export const swc = {
  jsc: {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true },
  },
};

const OUTPUT_FOLDERS = {
  src: 'dist',
  'packages/verifier/src': 'dist/verifier',
  'packages/client/src': 'dist/client',
};

/** Every source file that has an output, with paths from the project's root. */
export function listSources() {
  return Object.entries(OUTPUT_FOLDERS).flatMap(([from, to]) =>
    readdirSync(join(root, from), { recursive: true })
      .map((name) => name.replaceAll(sep, '/'))
      .filter((name) => /\.(ts|css|json)$/.test(name) && !/\.(spec|fixture|d)\.ts$/.test(name))
      .map((name) => ({ source: `${from}/${name}`, output: `${to}/${name.replace(/\.ts$/, '.js')}` })),
  );
}

function transpile(source, output) {
  const text = readFileSync(source, 'utf8');
  if (!source.endsWith('.ts')) return writeFileSync(output, text);
  // Browser scripts are sent inside pages, so they get no comments and no source map.
  if (basename(dirname(source)) === 'browser') {
    const jsc = { ...swc.jsc, minify: { format: { comments: false } } };
    return writeFileSync(output, transformSync(text, { filename: source, jsc }).code);
  }
  const sourceFileName = relative(dirname(output), source);
  const { code, map } = transformSync(text, { ...swc, filename: source, sourceMaps: true, sourceFileName });
  writeFileSync(`${output}.map`, map);
  writeFileSync(output, `${code}//# sourceMappingURL=${basename(output)}.map\n`);
  if (text.startsWith('#!')) chmodSync(output, 0o755);
}

/** Compiles the files whose output is missing or older than the source. `only` limits it to matching paths. */
export function transpileChanged(only = /./) {
  for (const file of listSources().filter(({ source }) => only.test(source))) {
    const [source, output] = [join(root, file.source), join(root, file.output)];
    if (existsSync(output) && statSync(output).mtimeMs >= statSync(source).mtimeMs) continue;
    mkdirSync(dirname(output), { recursive: true });
    transpile(source, output);
  }
}
