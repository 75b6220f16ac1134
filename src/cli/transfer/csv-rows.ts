import { fromCell, spellsNothing } from './cells.js';
import type { Header } from './csv-header.js';
import type { Values } from './fields.js';
import { isOwnExport } from './own-export.js';
import { count, quote } from './problems.js';
import type { Listener, Row } from './row.js';
import { unreadBlock } from './unread-block.js';
import { type VendorName, VENDORS } from './vendors/recognise.js';
import { vendorRows } from './vendors/vendor-rows.js';

type CellRows = (cells: string[], line: number, size: number) => Row;

/** Warns when a name is read as empty, because someone may really be called Null. */
const doubtful = (name: string, cell: string): string[] =>
  /name/i.test(name) && /^\w+$/.test(cell)
    ? [`${quote(name)} is ${quote(cell)}, which is read as empty.`]
    : [];

function ownRows({ fields, names }: Header, listener: Listener): CellRows {
  for (const [index, name] of names.entries()) if (name && !fields[index]) listener.ignore(name);
  const subColumns = [fields.indexOf('google_sub'), fields.indexOf('apple_sub')];
  const isExport = isOwnExport((field) => fields.includes(field));
  return (cells, line, size) => {
    // Our own export marks every sub with an apostrophe. In such a row, NULL is text and not an empty cell.
    const [googleMarked, appleMarked] = subColumns.map((at) => cells[at]?.startsWith("'") ?? false);
    const marked = googleMarked || appleMarked;
    // The sum of a column of subs can look like a sub.
    if (!marked && /^((grand |sub)?totals?|sum):?$/i.test(cells[0] ?? ''))
      return { kind: 'error', line, message: 'This looks like a row of totals. Remove it.' };
    const block = cells
      .map((cell, at) => !fields[at] && !spellsNothing(cell) && unreadBlock(names[at] ?? '', fromCell(cell)))
      .find(Boolean);
    if (block) return { kind: 'error', line, message: block };
    const values: Values = {};
    const warnings: string[] = [];
    cells.forEach((cell, index) => {
      const field = fields[index];
      if (!field) {
        if (cell && !names[index]) listener.ignore(`column ${index + 1}`);
      } else if (!marked && spellsNothing(cell)) {
        values[field] = null;
        warnings.push(...doubtful(field, cell));
      } else values[field] = fromCell(cell, subColumns.includes(index)) || null;
    });
    // Other tools also put an apostrophe before text, so in their files it only says that digits were not rounded.
    if (appleMarked && isExport) values.apple_sub_exact = true;
    if (googleMarked && (isExport || /^\d+$/.test(String(values.google_sub)))) values.google_sub_exact = true;
    return { kind: 'values', line, values, size, warnings };
  };
}

function foreignRows(origin: VendorName, names: string[], listener: Listener): CellRows {
  const vendor = VENDORS[origin];
  const toRow = vendorRows(origin, listener);
  return (cells, line, size) => {
    const marked = vendor.marksText?.(cells) ?? false;
    const entries = names.map((name, index): [string, unknown] => {
      const cell = cells[index] ?? '';
      return [name, spellsNothing(cell) ? null : fromCell(cell, marked)];
    });
    const row = toRow(
      entries,
      line,
      size,
      cells.some((cell) => /^'\d{21}$/.test(cell)),
    );
    if (row.kind === 'values')
      row.warnings?.push(
        ...names.flatMap((name, at) =>
          spellsNothing(cells[at] ?? '') ? doubtful(name, cells[at] ?? '') : [],
        ),
      );
    return row;
  };
}

/** Converts each record under the header to a row. A blank record gives undefined. */
export function csvRows(
  header: Header,
  listener: Listener,
): (cells: string[], line: number) => Row | undefined {
  const { names, origin, delimiter } = header;
  const toRow = origin === 'tokensignin' ? ownRows(header, listener) : foreignRows(origin, names, listener);
  return (cells, line) => {
    // The header is repeated where several files were concatenated.
    if (cells.every((cell) => cell.trim() === '') || cells.every((cell, index) => cell === names[index]))
      return undefined;
    // A short row is not padded: the cells that were cut off may have held a block.
    if (cells.length <= names.findLastIndex(Boolean) || cells.slice(names.length).some(Boolean)) {
      const message =
        `The row has ${count(cells.length, 'cell')} and the header ${names.length}. Give each column a cell, ` +
        `and put quotes around one that holds ${quote(delimiter)}.`;
      return { kind: 'error', line, message };
    }
    return toRow(
      cells,
      line,
      cells.reduce((size, cell) => size + cell.length, 0),
    );
  };
}
