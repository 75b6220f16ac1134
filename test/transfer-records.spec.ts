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
import { ruleFor } from '../src/cli/transfer/decide.js';
import { TransferModule } from '../src/cli/transfer/transfer.module.js';
import { EVENT_TYPES } from '../src/emulator/security-events.js';
import { GOOGLE_FLAGS } from '../src/users/account-status.js';
import { bareAccount, withEmail, withIdentities } from '../src/users/account.js';
import { AccountStore } from '../src/users/account.store.js';
import { User } from '../src/users/user.entity.js';
import { Database } from '../src/platform/database/database.js';
import { flatten } from './support/read-import.js';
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
const seconds = fc.nat(1_700_000_000);
const time = fc.nat(1_700_000_000_000);
const subject = fc.oneof(
  fc.stringMatching(/^1\d{14}(\d{6}|000000)$/),
  fc.stringMatching(/^\d{6}\.[\da-f]{32}\.\d{4}$/),
  fc.stringMatching(/^[!-~]{1,255}$/),
  fc.constantFrom('1.08E+20', "'1", '="1"', 'a;=b', 'NULL', 'google-oauth2|1', 'apple|1.a.1'),
);
const status = (provider) => ({
  provider: fc.constant(provider),
  subject,
  blocked: fc.boolean(),
  blocked_as_of: seconds,
  cutoff: seconds.map((it) => it + 1),
  removed_at: time,
  ...(provider === 'google' && { flags: eventFlags }),
});
const toIdentity = (it) =>
  withEmail({ ...bareAccount(it).identities[0], ...it }, it.email ?? null, it.email_verified ?? null);
const linked = (provider) =>
  fc
    .record({
      ...status(provider),
      ...Object.fromEntries(
        ['email', 'name', 'given_name', 'family_name', 'picture', 'locale'].map((it) => [
          it,
          optional(anyText),
        ]),
      ),
      // A user's two identities never have the same time.
      linked_at: time.map((it) => it - (it % 2) + Number(provider === 'apple')),
      probation_until: fc.nat(4_000_000_000_000),
      email_verified: optional(fc.boolean()),
      ...(provider === 'google'
        ? { hosted_domain: optional(fc.domain()) }
        : { email_private: optional(fc.boolean()), email_forwarding: optional(fc.boolean()) }),
    })
    .map(toIdentity);
const user = fc
  .record({
    id: fc.stringMatching(/^[\w-][\w.:|-]{0,127}$/),
    created_at: time,
    restricted_at: time,
    roles: labelList,
    flags: labelList,
    profile: fc.dictionary(
      anyText,
      fc.oneof(anyText, fc.constant('\0\ud800'), fc.jsonValue({ maxDepth: 2 })),
      { maxKeys: 4 },
    ),
    disabled: fc.boolean(),
    identities: fc.oneof(
      fc.tuple(linked('google')),
      fc.tuple(linked('apple')),
      fc.tuple(linked('google'), linked('apple')),
    ),
  })
  .map((it) =>
    withIdentities(
      { ...new User(), ...it },
      it.identities.map((identity) => ({ ...identity, user_id: it.id })),
    ),
  );
const bare = fc
  .constantFrom('google', 'apple')
  .chain((provider) => fc.record({ ...status(provider), banned: fc.boolean() }))
  .map((it) => ({ id: null, identities: [toIdentity(it)] }));
const isUnique = (list) => new Set(list).size === list.length;
const accounts = fc
  .array(fc.oneof(user, user, bare))
  .filter((all) => isUnique(all.flatMap((it) => it.id ?? [])))
  .filter((all) => isUnique(all.flatMap((it) => it.identities.map((identity) => identity.subject))));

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
  const stored = async () => [
    await world.api.sql('SELECT * FROM tokensignin_users ORDER BY id'),
    (await world.api.sql('SELECT * FROM tokensignin_identities ORDER BY subject')).map((it) => ({
      ...it,
      changed_at: 0,
    })),
  ];
  const clear = async () => {
    for (const table of ['tokensignin_identities', 'tokensignin_users'])
      await world.api.sql(`DELETE FROM ${table}`);
  };

  /** Starting the modules takes far longer than an import does, so a test starts them once. */
  const withTransfer = (work) => withServices(loadSettings(world.api.env), work, [TransferModule]);

  async function load(services, input) {
    const report = new ImportReport(false);
    const bytes = Readable.from([Buffer.from(input)]);
    await importUsers({ bytes }, services.get(AccountWriterService).destination(ruleFor({})), report);
    expect(report.errors).toEqual([]);
    return report;
  }

  test.each(['jsonl', 'csv'])('any accounts come back unchanged from %s', async (format) => {
    const roundTrip = async (services, rows) => {
      await clear();
      await services.get(Database).transaction((tx) => services.get(AccountStore).insert(tx, rows));
      const before = await stored();
      const file = await text(services.get(ExportService).text(format, { users: 0, without_user: 0 }));
      if (format === 'csv') {
        const cells = parse(file, { bom: true }).flat();
        expect(cells.filter((cell) => /^\s*[=+@-]|^\d+$/.test(cell))).toEqual([]);
      }
      await clear();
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
    [
      'a later unblock is reported',
      block(true, early),
      block(false, late),
      { blocked: 0 },
      'no longer blocked',
    ],
    ['enabling is reported', { disabled: true }, { disabled: false }, { disabled: 0 }, 'enabled again'],
    ['a new role is reported', {}, { roles: ['admin'] }, { roles: '["admin"]' }, 'gains roles: admin'],
    [
      "Google's flags stay",
      { flags: ['a', 'hijacking'] },
      { flags: [] },
      { flags: '["hijacking"]' },
      'loses flags: a',
    ],
    ['a new user inherits a block', { has_user: false, ...block(true, late) }, { name: 'B' }, { blocked: 1 }],
    ['a line without a user erases no user', { name: 'A' }, { has_user: false, name: null }, { name: 'A' }],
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
      const found = await services.get(AccountStore).find([{ provider: 'google', subject: sub }]);
      expect([...found.values()].map(flatten)).toMatchObject([expected]);
      expect(warnings).toEqual(warning ? [{ line: 1, message: expect.stringContaining(warning) }] : []);
      expect((await load(services, line(second))).unchanged).toBe(1);
    });
  });
});
