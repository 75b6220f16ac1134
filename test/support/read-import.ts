import { Readable } from 'node:stream';
import { ImportReport } from '../../src/cli/transfer/import-report.js';
import { importUsers } from '../../src/cli/transfer/importer.js';
import { decide } from '../../src/cli/transfer/merge.js';
import { dryRunWithoutDatabase } from '../../src/cli/transfer/dry-run.service.js';

const asStored = (account) =>
  Object.fromEntries(
    Object.entries(account).map(([name, value]) => [
      name,
      typeof value === 'boolean'
        ? Number(value)
        : value && typeof value === 'object'
          ? JSON.stringify(value)
          : value,
    ]),
  );

/** A dry run against an empty database. Gives the report and the accounts that would be made. */
export async function read(input, options = {}) {
  const bytes = Readable.from(
    typeof input === 'string' || Buffer.isBuffer(input) ? [Buffer.from(input)] : input,
  );
  const report = new ImportReport(true);
  const accounts = [];
  const apply = async (batch) => {
    const applied = await dryRunWithoutDatabase(decide).apply(batch);
    accounts.push(...applied.decisions.map(({ after }) => asStored(after)));
    return applied;
  };
  await importUsers({ bytes, ...options }, { apply }, report);
  return { report, accounts };
}
