import { existsSync, readdirSync, readFileSync } from 'node:fs';

const read = (file) => readFileSync(file, 'utf8');
const manifest = JSON.parse(read('package.json'));
const lock = JSON.parse(read('package-lock.json'));
const source = readdirSync('src', { recursive: true })
  .filter((name) => /(?<!\.spec|\.fixture)\.ts$/.test(name))
  .map((name) => read(`src/${name}`));

test.each(['package.json', 'tsconfig.json', 'nest-cli.json', 'src', 'test', 'Dockerfile', 'README.md'])(
  '%s is at the top level',
  (name) => expect(existsSync(name)).toBe(true),
);

// An import alone could be of a type, so each package also has code that must appear in the importing file.
test.each([
  ['@nestjs/core', /NestFactory\.create/],
  ['@nestjs/common', /@Controller\(/],
  ['@nestjs/passport', /class GoogleIdTokenStrategy extends PassportStrategy\(/],
  ['passport-custom', /PassportStrategy\(\s*Strategy\b/],
  ['@nestjs/jwt', /\.sign(Async)?\(/],
  ['@nestjs/typeorm', /TypeOrmModule\.forRoot/],
  ['typeorm', /@Entity\(/],
  ['google-auth-library', /\.verify(IdToken|SignedJwtWithCertsAsync)\(/],
])('the service depends on %s and uses it', (name, use) => {
  expect(manifest.dependencies).toHaveProperty([name]);
  expect(source.some((text) => text.includes(`from '${name}'`) && use.test(text))).toBe(true);
});

test('Jest runs the tests, and the Nest CLI builds the service', () => {
  expect(Object.keys(manifest.devDependencies)).toEqual(expect.arrayContaining(['jest', '@nestjs/cli']));
  expect(manifest.scripts.test).toContain('jest');
  expect(manifest.scripts.build).toContain('scripts/build.js');
  expect(read('scripts/build.js')).toContain(`'@nestjs/cli/bin/nest.js', 'build'`);
});

test('every production dependency is used by the source, or is a peer of another', () => {
  const names = Object.keys(manifest.dependencies);
  const peers = names.flatMap((name) =>
    Object.keys(lock.packages[`node_modules/${name}`].peerDependencies ?? {}),
  );
  const isNamed = (name) =>
    source.some((text) => new RegExp(`(from |import ?\\(?|resolve\\()['\`]${name}['/]`).test(text));
  expect(names.filter((name) => !isNamed(name) && !peers.includes(name))).toEqual([]);
});

test.each(['package-lock.json', 'bench/package-lock.json'])('%s names no registry', (file) => {
  const { packages } = JSON.parse(read(file));
  expect(Object.keys(packages).filter((path) => /^https?:/.test(packages[path].resolved))).toEqual([]);
});

test('Scarf may not run its install script, and is told not to report', () => {
  expect(manifest.allowScripts['@scarf/scarf']).toBe(false);
  expect(manifest.scarfSettings).toEqual({ enabled: false });
});
