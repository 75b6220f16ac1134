import type { Readable } from 'node:stream';
import type { Settings } from '../../platform/config/settings.js';
import { EmptySchemaError } from '../../platform/database/schema.js';
import { withModules } from '../standalone/with-modules.js';
import { AccountWriterService } from './account-writer.service.js';
import { ruleFor } from './decide.js';
import type { RuleOptions } from './decision.js';
import type { Destination } from './destination.js';
import { type Format, formatOfName, type Origin } from './format.js';
import type { ImportReport } from './import-report.js';
import { importUsers } from './importer.js';
import { openInput } from './input.js';
import { DryRunModule } from './dry-run.module.js';
import { DryRunService, dryRunWithoutDatabase } from './dry-run.service.js';
import { TransferModule } from './transfer.module.js';

export interface ImportOptions extends RuleOptions {
  format?: Format;
  encoding?: string;
  from?: Origin;
  webhooks?: boolean;
}

/** Fills in `report`, which also says whether this is a dry run. Throws only if no line was processed. */
export async function importFile(
  settings: Settings,
  input: string | Readable,
  { format, encoding, from, afterRestore, bringBack, webhooks }: ImportOptions,
  report: ImportReport,
): Promise<void> {
  const bytes = typeof input === 'string' ? await openInput(input) : input;
  const source = {
    bytes,
    format: format ?? (typeof input === 'string' ? formatOfName(input) : undefined),
    encoding,
    from,
    // The export of a database without users is an empty file.
    mayBeEmpty: afterRestore === true && typeof input === 'string',
  };
  const rule = ruleFor({ afterRestore, bringBack });
  const run = async (destination: Destination): Promise<void> => {
    await importUsers(source, destination, report);
    // An export has no invitations, so it cannot show which of the restored ones were withdrawn or used since.
    if (afterRestore && (report.lines > 0 || !report.stopped))
      report.invitations_withdrawn = (await destination.withdrawInvitations?.()) ?? [];
  };
  const dryRun = (): Promise<void> =>
    withModules(settings, 'require', [DryRunModule], (it) =>
      run(it.get(DryRunService).destination(rule)),
    ).catch((error: unknown) => {
      if (!(error instanceof EmptySchemaError)) throw error;
      return run(dryRunWithoutDatabase(rule));
    });
  try {
    if (report.dry_run) await dryRun();
    else
      await withModules(settings, 'apply', [TransferModule], (it) =>
        run(it.get(AccountWriterService).destination(rule, webhooks)),
      );
  } catch (error) {
    if (report.lines === 0) throw error;
    report.interrupt(`${(error as Error).message.replace(/\.$/, '')}. Run the import again.`);
  } finally {
    bytes.destroy();
  }
}
