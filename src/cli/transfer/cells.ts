import { stringify } from 'csv-stringify/sync';

// A leading apostrophe marks a cell as text. `fromCell` removes it only where `toCell` would have added it.
// So the two are exact inverses, and a name such as 't Hooft in another tool's file is left alone.

/** Text that a spreadsheet would run as a formula or convert to a number, date or boolean, or that a reader would trim. */
const AT_RISK = /^'*(["=+@＝＋＠－\s-]|(\d[\d\s.,:/%e-]*|true|false)$)|\s$/i;

// A spreadsheet that splits on semicolons or tabs starts a new cell inside ours, and that cell could be a formula.
const INNER_FORMULA = /([;\t\r\n])(?=['" ]*[=+@-])/g;
const INNER_MARK = /([;\t\r\n])'(?=['" ]*[=+@-])/g;

export function toCell(text: string, alwaysMark = false): string {
  const safe = text.replace(INNER_FORMULA, "$1'");
  return alwaysMark || AT_RISK.test(safe) ? `'${safe}` : safe;
}

export function fromCell(cell: string, alwaysMarked = false): string {
  const marked = cell.startsWith("'") && (alwaysMarked || AT_RISK.test(cell.slice(1)));
  // ="007" is another common way to stop a spreadsheet from changing digits.
  const text = marked ? cell.slice(1) : cell.trim().replace(/^="(\d+)"$/, '$1');
  return text.replace(INNER_MARK, '$1');
}

/** Without a byte-order mark, Excel reads UTF-8 as the local code page. */
export const BYTE_ORDER_MARK = '\uFEFF';

/** CSV lines for cells that have been through `toCell`. */
export function toCsv(rows: string[][]): string {
  return stringify(rows, { record_delimiter: '\r\n', quoted_match: /[\r\n;\t]|\s$/ });
}

const NOTHING =
  /^(\\N|NULL|null|[(<[](NULL|null)[)>\]]|None|nil|NaN|NaT|undefined|#?N\/A|0000-00-00( 00:00:00)?)$/;

/** How databases and their tools write an empty cell. */
export const spellsNothing = (cell: string): boolean => NOTHING.test(cell);
