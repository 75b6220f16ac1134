// An ESLint rule against circular imports. Published rules ignore `import type`, which still couples two files.
import { readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

const importsIn = (file, text) =>
  ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({ pos, target: resolve(dirname(file), fileName.replace(/\.js$/, '.ts')) }));

/** By their text, so that an editor sees changes. */
const parsed = new Map();

function targetsOf(file) {
  let text = '';
  try {
    text = readFileSync(file, 'utf8');
  } catch {
    // The compiler reports a missing file.
  }
  if (parsed.get(file)?.text !== text) parsed.set(file, { text, imports: importsIn(file, text) });
  return parsed.get(file).imports.map(({ target }) => target);
}

function pathBetween(from, to, seen) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of targetsOf(from)) {
    const rest = pathBetween(next, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

export const noImportCircle = {
  meta: { type: 'problem' },
  create: (context) => ({
    Program() {
      const { filename, sourceCode } = context;
      const seen = new Set();
      for (const { pos, target } of importsIn(filename, sourceCode.text)) {
        const circle = pathBetween(target, filename, seen)?.map((file) => relative(context.cwd, file));
        if (circle)
          context.report({
            loc: sourceCode.getLocFromIndex(pos),
            message: `Import circle: ${circle.join(' > ')}`,
          });
      }
    },
  }),
};
