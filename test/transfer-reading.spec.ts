import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { read } from './support/read-import.js';

const SUB = '108234567890123456789';

const PLAIN = `sub,name,disabled,roles\n${SUB},Zoë,true,a b\n`;
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each([
  ['a byte-order mark', `\uFEFF${PLAIN}`],
  ['UTF-16', utf16(`\uFEFF${PLAIN}`)],
  ['UTF-16, big-endian and unmarked', utf16(PLAIN).swap16()],
  ['one byte at a time', [...utf16(`\uFEFF${PLAIN}`)].map((byte) => Buffer.of(byte))],
  ['a named code page', Buffer.from(PLAIN, 'latin1'), { encoding: 'windows-1252' }],
  ['semicolons', PLAIN.replaceAll(',', ';').replace('a b', 'a,b')],
  ['tabs', PLAIN.replaceAll(',', '\t')],
  ['sep=', `sep=~\r\n${PLAIN.replaceAll(',', '~')}`],
  ['a title and blank rows', `Our "users",,,\n\n${PLAIN.replaceAll('\n', '\n,,,\n\n')}`],
  ['CRLF', PLAIN.replaceAll('\n', '\r\n')],
  ['CR', PLAIN.replaceAll('\n', '\r')],
  ['other spellings', `Google Sub , Full Name,DISABLED,Roles\n '${SUB} , "Zoë" ,Yes,"[""a"",""b""]"`],
  ['a text formula', `sub,name,disabled,roles\n"=""${SUB}""",Zoë,1,"{a,b}"`],
  ['a repeated header', `sub,name,disabled,roles\n${PLAIN}`],
  ['gzip', gzipSync(PLAIN)],
  ['a time for yes', PLAIN.replace('true', '2024-01-31 09:30:00+00')],
  ['a JSON list', `[\n{"sub":"${SUB}","name":"Zoë","disabled":1,"roles":["a","b"],"x":{"y":"}\\\\\\"{"}}\n]`],
  ['JSON Lines', `\r\n{"googleSub":"${SUB}","name":"Zoë","disabled":"TRUE","roles":["a","b"]}\r\n\r\n`],
])('reads a file with %s', async (_, input, options = {}) => {
  const { report, accounts } = await read(input, options);
  expect(report.failure()).toBeUndefined();
  expect(accounts).toMatchObject([{ google_sub: SUB, name: 'Zoë', disabled: 1, roles: '["a","b"]' }]);
});

test.each([
  '2024-01-31T09:30:00Z',
  '2024-01-31 10:30:00.000000+01',
  '2024/1/31 9:30',
  '1706693400',
  '1706693400000',
])('reads the time %s', async (time) => {
  const { accounts } = await read(`sub,created_at\n1,${time}`);
  expect(accounts[0].created_at).toBe(Date.UTC(2024, 0, 31, 9, 30));
});

test.each([
  [{ sub: '1.08E+20' }, 'rounded by a spreadsheet'],
  [{ sub: '1,08235E+20' }, 'rounded by a spreadsheet'],
  [{ sub: '108234567890123000000' }, 'If it really ends in zeros'],
  [{ sub: 1.08e20 }, 'JSON number'],
  [{ sub: 'NULL' }, 'usually 21 digits'],
  [{ sub: null }, 'google_sub is missing'],
  [{ google_sub: SUB }, 'Two keys'],
  [{ id: '../x' }, 'id is "../x"'],
  [{ name: 'a\0' }, 'NUL'],
  [{ name: '\ud800' }, 'surrogate'],
  [{ email: 'a'.repeat(321) }, 'over 320'],
  [{ roles: ['a\u001b[2J'] }, 'roles has "a\\u001b[2J"'],
  [{ flags: Array.from({ length: 33 }, (_, index) => `f${index}`) }, 'more than 32'],
  [{ profile: { text: 'a'.repeat(8192) } }, '8 KiB'],
  [{ disabled: 'maybe' }, 'true or false'],
  [{ created_at: '01/02/2024' }, 'ambiguous'],
  [{ created_at: '2024-02-30' }, 'not a time'],
  [{ cutoff: '2024-01-31 09:30' }, 'no time zone'],
  [{ cutoff: '2999-01-01T00:00:00Z' }, 'in the future'],
  [{ blocked_as_of: '2024-01-31T09:30:00Z' }, 'without blocked_by_google'],
  [{ has_user: false, roles: ['admin'] }, 'has_user is false'],
])('refuses one line and takes the next (%#)', async (fields, problem) => {
  const { report } = await read(`${JSON.stringify({ sub: SUB, ...fields })}\n{"sub":"2"}`);
  expect(report).toMatchObject({
    created: 1,
    errors: [{ line: 1, message: expect.stringContaining(problem) }],
  });
});

test('counts lines as an editor does, and takes the first of two with one sub or ID', async () => {
  const { report } = await read(
    'Title\r\nsub,id,name\r\n1,a,"x\r\ny"\r\n\r\n1,b,\r\n2,a,\r\n3,c\r\n4,d,\r\n',
  );
  expect(report).toMatchObject({ created: 2, warnings: [{ line: 1 }, { line: 3 }, { line: 9 }] });
  expect(report.errors).toEqual([
    { line: 6, message: expect.stringContaining('google_sub "1" is also on line 3') },
    { line: 7, message: expect.stringContaining('id "a" is also on line 3') },
    { line: 8, message: expect.stringContaining('2 cells and the header 3') },
  ]);
});

test('makes no user of a row of totals', async () => {
  const { report } = await read(`id,sub\n1,${SUB}\nTotal,216469135780246913578\n`);
  expect(report).toMatchObject({ created: 1, errors: [{ line: 3 }] });
});

function* endless(start, repeated) {
  yield Buffer.from(start);
  for (;;) yield Buffer.from(repeated.repeat(30_000));
}

test.each([
  ['a code page', Buffer.from('sub,name\n1,a\n2,\xe9\n', 'latin1'), 3, '--encoding'],
  ['an unclosed quote', 'sub,name\n1,a\n2,"b\n3,c\n', 3, 'never closed'],
  ['a stray quote', 'sub,name\n1,a\n2,b"c\n3,d\n', 3, 'out of place'],
  ['an endless quoted cell', endless('sub,name\n1,a\n2,"', 'b\n'), 3, '1 MiB'],
  ['endless empty cells', endless('sub,name\n1,a\n', ','), 3, '1 MiB'],
  ['an endless JSON line', endless('{"sub":"1"}\n', 'x'), 2, '1 MiB'],
  ['nothing', '', 1, 'empty'],
  ['no header', `${SUB},Ada\n`, 1, 'No header'],
  ['a column twice', 'sub,google_sub\n1,2\n', 1, 'both name'],
  ['a JSON list that is cut short', '[{"sub":"1"},\n{"sub":"2"', 2, 'cut short'],
  ['a JSON list that is not closed', '[{"sub":"1"}\n', 2, 'cut short'],
  ['a broken object in a list', '[{"sub":"1"},\n{"sub":2"},{"sub":"3"},{"sub":4"}]', 2, 'not valid JSON'],
  ['a list of something else', '[{"sub":"1"},\n"2"]', 2, 'not a JSON object'],
  ['a second list', '[{"sub":"1"}]\n[{"sub":"2"}]', 2, 'More follows'],
  ['an endless object', endless('[{"sub":"1"},\n{"name":"', 'x'), 2, '1 MiB'],
  ['half a compressed file', gzipSync('sub\n1\n').subarray(0, 11), 1, 'Download it again'],
  ['a workbook', 'PK\x03\x04', 1, 'workbook'],
])('stops at %s, keeping what came before', async (_, input, line, problem) => {
  const { report } = await read(input);
  expect(report).toMatchObject({
    created: line > 1 ? 1 : 0,
    stopped: { line, message: expect.stringContaining(problem) },
  });
});

test('any bytes end in a report that is safe to print, however they are cut into chunks', async () => {
  const piece = fc.oneof(
    fc.constantFrom(...'",;\t\r\n\'{}[]:\0\x1b', '""', '\r\n', SUB, 'true', '2024-01-31', '\n{"sub":"1"}\n'),
    fc.json().map((json) => `{"sub":"2","roles":${json}}\n{"sub":"3","disabled":${json}}\n`),
    fc.string({ unit: 'binary' }),
    fc.uint8Array({ maxLength: 4 }),
  );
  const start = fc.constantFrom(
    '',
    'sub\n',
    'sub,name\n',
    'sub;cutoff;profile\n',
    '{"sub":"9"}\n',
    '[',
    'userId,provider,providerAccountId\n',
  );
  // Blank lines carry the pieces past the part that is read in one go.
  const gap = fc.constantFrom('', '', '', `${' '.repeat(66_000)}\n`);
  await fc.assert(
    fc.asyncProperty(start, gap, fc.array(piece, { maxLength: 30 }), async (first, blank, pieces) => {
      const chunks = [first + blank, ...pieces].map((it) => Buffer.from(it));
      const { report } = await read(chunks);
      expect([...report.remarks(), report.failure()].join('')).not.toMatch(/\p{Cc}/u);
      const whole = (await read(Buffer.concat(chunks))).report;
      expect(Boolean(whole.failure())).toBe(Boolean(report.failure()));
      if (!whole.stopped) expect(report).toEqual(whole);
    }),
    { seed: 20_240_131, numRuns: 400 },
  );
});
