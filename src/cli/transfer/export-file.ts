import { writeFile } from 'node:fs/promises';
import type { Settings } from '../../platform/config/settings.js';
import { withServices } from '../standalone/with-modules.js';
import { ExportService, type ExportTotals } from './export.service.js';
import type { Format } from './format.js';
import { TransferModule } from './transfer.module.js';
import { writeWholeFile } from './whole-file.js';

/** A file to write, or a function that consumes the text. */
export type Output =
  { file: string; force: boolean | undefined } | ((text: AsyncIterable<string>) => Promise<void>);

/** Updates `totals` as it writes. */
export function exportFile(
  settings: Settings,
  format: Format,
  output: Output,
  totals: ExportTotals,
): Promise<void> {
  return withServices(
    settings,
    (services) => {
      const text = services.get(ExportService).text(format, totals);
      if (typeof output === 'function') return output(text);
      return writeWholeFile(output.file, { force: output.force, settings }, (draft) =>
        writeFile(draft, text, { flag: 'r+' }),
      );
    },
    [TransferModule],
  );
}
