import type { Values } from '../fields.js';
import type { VendorRecord } from './vendor-record.js';

/** How another product's export maps onto our fields. The importer does the rest. */
export interface Vendor {
  title: string;
  /** Whether a file with these columns is this product's. `sample` is the start of its text. */
  recognises(columns: Pick<VendorRecord, 'has'>, sample: string): boolean;
  /** Under `--from`, the file must have one of these. */
  keys: string[];
  /** Known columns that are not imported. Tokens and password hashes are among them. */
  ignores: string[];
  /** Returns undefined for a row that has no Google or Apple account. */
  read(record: VendorRecord): Values | undefined;
  /** Whether the export has one row for each of a user's accounts, so that a user can have several rows. */
  rowPerAccount?: boolean;
  /** The advice to show if the export has no field for bans. */
  withoutBans?: string;
  /** Whether the exporter has put an apostrophe before every text of this row. */
  marksText?(cells: string[]): boolean;
}
