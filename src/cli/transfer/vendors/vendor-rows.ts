import { doubtAbout, simplify } from '../fields.js';
import { BadLine, quote } from '../problems.js';
import type { Listener, Row } from '../row.js';
import { unreadBlock } from '../unread-block.js';
import { type VendorName, VENDORS } from './recognise.js';
import { BAN_COLUMNS, COMMON_COLUMNS, VendorRecord } from './vendor-record.js';
import type { Vendor } from './vendor.js';

/** `exact` says that no spreadsheet can have rounded the row's numbers. */
export type VendorRows = (entries: [string, unknown][], line: number, size: number, exact: boolean) => Row;

/** The ID may come after the name of a custom connection, as in `oauth2|workspace|108…`. */
const LOOKS_LIKE_GOOGLES = /(^|\|)1\d{20}$/;

/** `hasBan` reads these, and knows whether the ban has ended. A deleted user may sign up again. */
const isBanColumn = (name: string): boolean =>
  [...BAN_COLUMNS, 'deleted_at'].some((it) => simplify(it) === simplify(name));

function hasBan(record: VendorRecord): boolean {
  try {
    return record.isBanned() ?? false;
  } catch (error) {
    if (error instanceof BadLine) return true;
    throw error;
  }
}

/** A row is skipped in silence only if nothing that matters is lost with it. */
function skipWarning(vendor: Vendor, record: VendorRecord, entries: [string, unknown][]): string | undefined {
  if (hasBan(record) || entries.some(([name, value]) => !isBanColumn(name) && unreadBlock(name, value))) {
    const unless = vendor.rowPerAccount ? 'Unless another line imports this user, they' : 'They';
    return `Skipped a banned user, because this line has no Google or Apple sign-in. ${unless} can sign up as a new user.`;
  }
  const id = record.get(...vendor.keys);
  if (typeof id === 'string' && LOOKS_LIKE_GOOGLES.test(id) && record.get('deleted_at') === undefined)
    return `Skipped ${quote(id)}, which looks like a Google ID under another provider's name. If it is one, rename the provider to google.`;
  return undefined;
}

export function vendorRows(origin: VendorName, listener: Listener): VendorRows {
  const vendor = VENDORS[origin];
  const known = new Set([...COMMON_COLUMNS, ...vendor.keys, ...vendor.ignores].map(simplify));
  const caveat =
    vendor.withoutBans && `It does not say who is banned, so nobody is disabled. ${vendor.withoutBans}`;
  listener.recognise(origin, vendor.title, caveat);
  return (entries, line, size, exact) => {
    try {
      const record = new VendorRecord(entries);
      // A JSON export may have the field only for the users who are banned, so any row can show it.
      if (record.has(...BAN_COLUMNS)) listener.dropCaveat();
      const values = vendor.read(record);
      if (!values) return { kind: 'skipped', line, warning: skipWarning(vendor, record, entries) };
      for (const [name, value] of entries) {
        if (known.has(simplify(name))) continue;
        const doubt = doubtAbout(name);
        if (doubt) throw new BadLine(`${quote(name)} ${doubt}`);
        const block = unreadBlock(name, value);
        if (block) throw new BadLine(block);
        if (value !== null && value !== '') listener.ignore(name);
      }
      if (exact && /^\d+$/.test(String(values.google_sub))) values.google_sub_exact = true;
      return {
        kind: 'values',
        line,
        values,
        size,
        warnings: record.warnings,
        rowPerAccount: vendor.rowPerAccount,
      };
    } catch (error) {
      if (error instanceof BadLine) return { kind: 'error', line, message: error.message };
      throw error;
    }
  };
}
