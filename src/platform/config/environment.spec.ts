import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../../../test/support/settings.js';
import { readEnvironment } from './environment.js';

const STAFF = 'GOOGLE_HOSTED_DOMAINS=example.org';

function read(contents, own = {}) {
  const file = join(scratch(), '.env');
  writeFileSync(file, contents);
  return readEnvironment(file, own);
}

test.each([
  `  # staff only\n${STAFF}`,
  `\t#\n \n\n${STAFF}\n`,
  `# it's "quoted\n${STAFF} # and a note`,
  `A=\n${STAFF}`,
  `A=1\r${STAFF}\r`,
  `  export ${STAFF}  `,
  'GOOGLE_HOSTED_DOMAINS = "example.org" # "note"',
  `KEY="-----BEGIN\nabc=\n-----END"\n${STAFF}`,
  `JSON="{\\"a\\": 1}"\n${STAFF}`,
  `${STAFF}\nGOOGLE_HOSTED_DOMAINS=`,
])('finds the restriction in %j', (text) => {
  expect(read(text).GOOGLE_HOSTED_DOMAINS).toBe('example.org');
});

test.each([
  ['A=b=c', 'b=c'],
  ['A=a b  ', 'a b'],
  ['A=a#b', 'a'],
  ['A="a#b"', 'a#b'],
  ["A=it's", "it's"],
  ["A='$B \\n'", '$B \\n'],
  ['A=`"\'`', '"\''],
  ['A="a\\nb"', 'a\nb'],
  ['A="C:\\repo\\"', 'C:\\repo\\'],
  ['A=1\nA=2', '2'],
])('reads %j as %j', (text, value) => {
  expect(read(text)).toEqual({ A: value });
});

test.each([
  ['GOOGLE_HOSTED_DOMAINS example.org', 'is not NAME=value'],
  ['GOOGLE_HOSTED_DOMAINS: example.org', 'is not NAME=value'],
  [`set ${STAFF}`, 'is not NAME=value'],
  [`\u200b${STAFF}`, 'is not NAME=value'],
  ['  hunter2.example', 'is not NAME=value'],
  ['GOOGLE_HOSTED_DOMAINS="a.org","hunter2.org"', 'is not NAME=value'],
  [`APP_NAME="hunter2\n${STAFF}\nB="x"`, 'is not NAME=value'],
  [`APP_NAME="hunter2\n${STAFF}\nB=x"`, 'has GOOGLE_HOSTED_DOMAINS inside a value'],
  [`APP_NAME=hunter2${STAFF}`, 'has GOOGLE_HOSTED_DOMAINS inside a value'],
  [Buffer.from('APP_NAME=Caf\xe9 hunter2', 'latin1'), 'is neither UTF-8 nor UTF-16'],
  [Buffer.from(STAFF, 'utf16le'), 'is neither UTF-8 nor UTF-16'],
])('stops at %j, naming its line and quoting nothing', (line, problem) => {
  const attempt = () => read(Buffer.concat([Buffer.from('A="one\r\ntwo"\r\n'), Buffer.from(line)]));
  expect(attempt).toThrow(new RegExp(`^Line 3 of .*\\.env ${problem}`));
  expect(attempt).not.toThrow(/hunter2/);
});

test.each([
  ['UTF-8', (text) => Buffer.from(text)],
  ['UTF-16LE', (text) => Buffer.from(text, 'utf16le')],
  ['UTF-16BE', (text) => Buffer.from(text, 'utf16le').swap16()],
])('reads %s, with a byte-order mark or without', (_, encode) => {
  for (const mark of ['\uFEFF', ''])
    expect(read(encode(`${mark}A="a, b"\r\n# note\r\nB=Café\r\n`))).toEqual({ A: 'a, b', B: 'Café' });
});

test('the real environment wins, but an empty variable lifts no restriction', () => {
  const own = { A: 'own', DATABASE_URL: '', GOOGLE_HOSTED_DOMAINS: '' };
  expect(read(`A=file\nDATABASE_URL=x\n${STAFF}`, own)).toEqual({
    ...own,
    GOOGLE_HOSTED_DOMAINS: 'example.org',
  });
});

test('a missing file and a folder are passed over, and a broken link is not', () => {
  const [missing, folder, link] = ['a', 'b', 'c'].map((name) => join(scratch(), name));
  mkdirSync(folder);
  symlinkSync(missing, link);
  expect([readEnvironment(missing, {}), readEnvironment(folder, {})]).toEqual([{}, {}]);
  expect(() => readEnvironment(link, {})).toThrow(/Cannot read .* \(ENOENT\)/);
});
