// An apostrophe in front marks a cell as text. It is taken off only where `toCell` would have put it on,
// which makes the two exact inverses and leaves a name such as 't Hooft alone in anyone else's file.

/** What a spreadsheet would run or turn into a number, a date or a truth value, and what a reader would trim. */
const AT_RISK = /^'*(["=+@＝＋＠－\s-]|(\d[\d\s.,:/%e-]*|true|false)$)|\s$/i;

// Where the list separator is a semicolon or a tab, a spreadsheet starts new cells in the middle of ours.
const INNER_FORMULA = /([;\t\r\n])(?=['" ]*[=+@-])/g;
const INNER_MARK = /([;\t\r\n])'(?=['" ]*[=+@-])/g;

export function toCell(text: string, alwaysMark = false): string {
  const safe = text.replace(INNER_FORMULA, "$1'");
  return alwaysMark || AT_RISK.test(safe) ? `'${safe}` : safe;
}

export function fromCell(cell: string, alwaysMarked = false): string {
  const marked = cell.startsWith("'") && (alwaysMarked || AT_RISK.test(cell.slice(1)));
  // ="007" is the other way in which people keep digits from a spreadsheet.
  const text = marked ? cell.slice(1) : cell.trim().replace(/^="(\d+)"$/, '$1');
  return text.replace(INNER_MARK, '$1');
}

const NOTHING =
  /^(\\N|NULL|null|[(<[](NULL|null)[)>\]]|None|nil|NaN|NaT|undefined|#?N\/A|0000-00-00( 00:00:00)?)$/;

/** How databases and their tools write an empty cell. */
export const spellsNothing = (cell: string): boolean => NOTHING.test(cell);
