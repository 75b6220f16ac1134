import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SETTINGS } from '../src/platform/config/settings.schema.js';
import { serviceAuth } from './support/client.js';
import { useStaffedWorld } from './support/staff.js';

const read = (file) => readFileSync(file, 'utf8');
const pages = [
  'README.md',
  'SECURITY.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const world = useStaffedWorld('sqlite', { WORKSPACE_CUSTOMER_ID: 'C0emulator' });

test('the tables of settings and errors are those of the source', () => {
  expect(() =>
    execFileSync(process.execPath, ['scripts/write-reference.js', '--check'], { stdio: 'pipe' }),
  ).not.toThrow();
});

test('.env.example names only real settings', () => {
  expect(Object.keys(SETTINGS)).toEqual(
    expect.arrayContaining(
      read('.env.example').match(/\b(?!SERVICE_\w+_(AUDIENCE|CALLS|ADMIN)=)[A-Z_]+(?==)/g),
    ),
  );
});

test('every link leads to a file and heading, and the README lists every page', () => {
  const anchors = (file) =>
    read(file)
      .match(/(?<=^#+ ).*/gm)
      .map((title) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)]
      .filter(([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(target) || (anchor && !anchors(target).includes(anchor));
      })
      .map(([link]) => `${page} ${link}`),
  );
  expect(broken).toEqual([]);
  for (const page of pages.slice(1)) expect(read('README.md')).toContain(`(${page})`);
});

test('the tests that the ASVS page cites exist', () => {
  const citations = [...read('docs/asvs.md').matchAll(/\]\(\.\.\/(\S+\.spec\.ts)\): ((?:"[^"]+"(?:, )?)+)/g)];
  expect(citations.length).toBeGreaterThan(20);
  for (const [, file, titles] of citations) {
    for (const [, title] of titles.matchAll(/"([^"]+)"/g))
      expect([file, title, read(file).includes(title)]).toEqual([file, title, true]);
  }
});

test('the alert rules and the manual name the metrics that there are', async () => {
  const { text } = await world.api.get('/metrics', { headers: serviceAuth });
  const names = text.match(/(?<=^# TYPE tokensignin_)\w+/gm);
  const alerted = read('deploy/prometheus/alerts.yml').match(/(?<=tokensignin_)\w+/g);
  expect(names).toEqual(expect.arrayContaining(alerted.map((name) => name.replace(/_(count|bucket)$/, ''))));
  for (const name of names) expect(read('docs/operating.md')).toContain(`\`${name}\``);
});
