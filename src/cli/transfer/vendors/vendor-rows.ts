import { doubtAbout, simplify } from '../fields.js';
import { BadLine, quote } from '../problems.js';
import type { Listener, Row } from '../row.js';
import { COMMON_COLUMNS, VendorRecord } from './vendor-record.js';
import type { Vendor } from './vendor.js';

/** `exact` says that no spreadsheet can have rounded the row's numbers. */
export type VendorRows = (entries: [string, unknown][], line: number, size: number, exact: boolean) => Row;

export function vendorRows(vendor: Vendor, listener: Listener): VendorRows {
  const known = new Set([...COMMON_COLUMNS, ...vendor.keys, ...vendor.ignores].map(simplify));
  return (entries, line, size, exact) => {
    try {
      const record = new VendorRecord(entries);
      const values = vendor.read(record);
      if (!values) return { kind: 'skipped', line };
      for (const [name, value] of entries) {
        if (known.has(simplify(name))) continue;
        const doubt = doubtAbout(name);
        if (doubt) throw new BadLine(`${quote(name)} ${doubt}`);
        if (value !== null && value !== '') listener.ignore(name);
      }
      if (exact && /^\d+$/.test(String(values.google_sub))) values.google_sub_exact = true;
      return { kind: 'values', line, values, size, warnings: record.warnings };
    } catch (error) {
      if (error instanceof BadLine) return { kind: 'error', line, message: error.message };
      throw error;
    }
  };
}
