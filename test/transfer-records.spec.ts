import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { AccountWriterService } from '../src/cli/transfer/account-writer.service.js';
import { fromCell, toCell } from '../src/cli/transfer/cells.js';
import { ExportService } from '../src/cli/transfer/export.service.js';
import { ImportReport } from '../src/cli/transfer/import-report.js';
import { importUsers } from '../src/cli/transfer/importer.js';
import { storable } from '../src/platform/common/text.js';
import { effectOf } from '../src/cross-account-protection/event-effect.js';
import { loadSettings } from '../src/platform/config/load-settings.js';
import { withServices } from '../src/cli/standalone/with-modules.js';
import { decide } from '../src/cli/transfer/merge.js';
import { TransferModule } from '../src/cli/transfer/transfer.module.js';
import { EVENT_TYPES } from '../src/emulator/security-events.js';
import { GOOGLE_FLAGS } from '../src/users/account-status.js';
import { newSub } from './support/client.js';
import { ENGINES } from './support/settings.js';
import { useWorld } from './support/world.js';

const seed = 20_240_131;
const awkward = fc.constantFrom(..."''=+-@\",;\t\r\n 07\uFEFF\u00a0\u0085\u180e\uFFFD", 'true', 'E+');
const anyText = fc
  .string({ unit: fc.oneof(awkward, awkward, fc.string({ unit: 'binary', maxLength: 1 })) })
  .map(storable)
  .filter(Boolean);
const optional = (arbitrary) => fc.option(arbitrary, { freq: 3 });
const labelList = fc.uniqueArray(fc.stringMatching(/^[\w.:/-]{1,64}$/), { maxLength: 32 });
const eventFlags = fc.subarray(GOOGLE_FLAGS);
const bit = fc.constantFrom(0, 1);
const seconds = fc.nat(1_700_000_000);
const standing = {
  google_sub: fc.oneof(
    fc.stringMatching(/^1\d{14}(\d{6}|000000)$/),
    fc.stringMatching(/^[!-~]{1,255}$/),
    fc.constantFrom('1.08E+20', "'1", '="1"', 'a;=b'),
  ),
  blocked: bit,
  blocked_as_of: seconds,
  cutoff: seconds,
  flags: eventFlags.map((flags) => JSON.stringify(flags)),
};
const user = fc.record({
  ...standing,
  ...Object.fromEntries(
    ['email', 'name', 'given_name', 'family_name', 'picture', 'locale'].map((it) => [it, optional(anyText)]),
  ),
  user_id: fc.stringMatching(/^[\w-][\w.:|-]{0,127}$/),
  created_at: fc.nat(1_700_000_000_000),
  email_verified: optional(bit),
  hosted_domain: optional(fc.domain()),
  roles: labelList.map((roles) => JSON.stringify(roles)),
  flags: fc.tuple(labelList, eventFlags).map((lists) => JSON.stringify(lists.flat())),
  profile: fc
    .dictionary(anyText, fc.oneof(anyText, fc.constant('\0\ud800'), fc.jsonValue({ maxDepth: 2 })), {
      maxKeys: 4,
    })
    .map((profile) => JSON.stringify(profile)),
  disabled: bit,
});
const accounts = fc
  .uniqueArray(fc.oneof(user, user, fc.record(standing)), { selector: (it) => it.google_sub })
  .filter((all) => new Set(all.map((it, index) => it.user_id ?? index)).size === all.length);

test('any text becomes a cell without a formula, and comes back', () => {
  fc.assert(
    fc.property(anyText, (value) => {
      expect(toCell(value)).not.toMatch(/(^|[;\t\r\n])[" ]*[=+@-]/);
      expect(fromCell(toCell(value))).toBe(value);
    }),
    { seed, numRuns: 3000 },
  );
  expect(fromCell("'t Hooft")).toBe("'t Hooft");
});

test('the flags allowed past the limit are those that events set', () => {
  const flags = [...EVENT_TYPES.keys()].flatMap((type) =>
    ['hijacking', 'bulk-account', undefined].flatMap((reason) => effectOf({ type, reason })?.flag ?? []),
  );
  expect(new Set(flags)).toEqual(new Set(GOOGLE_FLAGS));
});

describe.each(ENGINES)('on %s', (engine) => {
  const world = useWorld(engine);
  const stored = async () =>
    (await world.api.sql('SELECT * FROM accounts ORDER BY google_sub')).map((row) => ({
      ...row,
      email_key: null,
      standing_changed_at: null,
    }));

  /** Starting the modules takes far longer than an import does, so a test starts them once. */
  const withTransfer = (work) => withServices(loadSettings(world.api.env), work, [TransferModule]);

  async function load(services, input) {
    const report = new ImportReport(false);
    const bytes = Readable.from([Buffer.from(input)]);
    await importUsers({ bytes }, services.get(AccountWriterService).destination(decide), report);
    expect(report.errors).toEqual([]);
    return report;
  }

  test.each(['jsonl', 'csv'])('any accounts come back unchanged from %s', async (format) => {
    const roundTrip = async (services, rows) => {
      await world.api.sql('DELETE FROM accounts');
      for (const row of rows) {
        const names = Object.keys(row);
        const insert = `INSERT INTO accounts (${names}) VALUES (${names.map(() => '?')})`;
        await world.api.sql(insert, ...Object.values(row));
      }
      const before = await stored();
      const file = await text(services.get(ExportService).text(format, { users: 0, without_user: 0 }));
      if (format === 'csv') {
        const cells = parse(file, { bom: true }).flat();
        expect(cells.filter((cell) => /^\s*[=+@-]|^\d+$/.test(cell))).toEqual([]);
      }
      await world.api.sql('DELETE FROM accounts');
      expect((await load(services, file)).created).toBe(rows.length);
      expect(await stored()).toEqual(before);
      expect((await load(services, file)).unchanged).toBe(rows.length);
    };
    await withTransfer((services) => {
      const property = fc.asyncProperty(accounts, (rows) => roundTrip(services, rows));
      return fc.assert(property, { seed, numRuns: 40 });
    });
  });

  const [early, late] = [1_600_000_000, 1_700_000_000];
  const block = (blocked, asOf) => ({ blocked_by_google: blocked, blocked_as_of: asOf });
  test.each([
    ['absent fields stay', { roles: ['a'], disabled: true }, { name: 'B' }, { roles: '["a"]', disabled: 1 }],
    ['an empty value enables nobody', { disabled: true }, { disabled: null }, { disabled: 1 }],
    ['a cut-off never moves back', { cutoff: late }, { cutoff: early }, { cutoff: late }],
    ['a cut-off moves forward', { cutoff: early }, { cutoff: late }, { cutoff: late }],
    ['an older unblock loses', block(true, late), block(false, early), { blocked: 1 }, 'stays blocked'],
    ['an undated unblock loses', block(true), block(false), { blocked: 1 }, 'stays blocked'],
    ['an older block loses', block(false, late), block(true, early), { blocked: 0 }, 'stays unblocked'],
    ['a block wins a tie', block(false, late), block(true, late), { blocked: 1 }],
    ['a later unblock is told', block(true, early), block(false, late), { blocked: 0 }, 'no longer blocked'],
    ['enabling is told', { disabled: true }, { disabled: false }, { disabled: 0 }, 'enabled again'],
    ['a new role is told', {}, { roles: ['admin'] }, { roles: '["admin"]' }, 'gains roles: admin'],
    [
      "Google's flags stay",
      { flags: ['a', 'hijacking'] },
      { flags: [] },
      { flags: '["hijacking"]' },
      'loses flags: a',
    ],
    ['a new user inherits a block', { has_user: false, ...block(true, late) }, { name: 'B' }, { blocked: 1 }],
    ['bare standing erases no user', { name: 'A' }, { has_user: false, name: null }, { name: 'A' }],
    [
      'another email is not verified',
      { email: 'a', email_verified: true },
      { email: 'b' },
      { email_verified: null },
    ],
  ])('%s', async (_, first, second, expected, warning = null) => {
    const sub = newSub();
    const line = (fields) => JSON.stringify({ sub, google_sub_exact: true, ...fields });
    await withTransfer(async (services) => {
      await load(services, line(first));
      const { warnings } = await load(services, line(second));
      expect(await world.api.sql('SELECT * FROM accounts WHERE google_sub = ?', sub)).toMatchObject([
        expected,
      ]);
      expect(warnings).toEqual(warning ? [{ line: 1, message: expect.stringContaining(warning) }] : []);
      expect((await load(services, line(second))).unchanged).toBe(1);
    });
  });
});
