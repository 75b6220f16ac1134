import type { Destination } from './destination.js';
import type { ImportReport } from './import-report.js';
import { type Incoming, toIncoming } from './incoming.js';
import { BadLine } from './problems.js';
import { readRows, type Source } from './read-rows.js';
import type { Row } from './row.js';
import { Seen } from './seen.js';
import { unusualSubWarning } from './sub.js';
import { readBoolean } from './values.js';
import { SEVERAL_ACCOUNTS } from './vendors/vendor-record.js';

/** A batch is one transaction, which a running server may have to wait for. */
const BATCH_ROWS = 1000;
const BATCH_CHARACTERS = 1024 * 1024;

type Checked =
  Exclude<Row, { kind: 'values' }> | { kind: 'user'; line: number; entry?: number; incoming: Incoming };

function check(row: Row, seen: Seen): Checked[] {
  if (row.kind !== 'values') return [row];
  const { line, entry, values, warnings = [] } = row;
  try {
    const incoming = toIncoming(values, Date.now());
    const isBlocked = incoming.columns.disabled === true || incoming.block?.blocked === true;
    const isExact = readBoolean('google_sub_exact', values.google_sub_exact || false);
    const unusual = unusualSubWarning(incoming.sub, isBlocked && !isExact);
    if (unusual) warnings.push(unusual);
    const first = seen.add(incoming, line, row.rowPerAccount);
    if (first !== undefined)
      return [
        { kind: 'warning', line, entry, message: `${SEVERAL_ACCOUNTS} The first is on line ${first}.` },
      ];
    return [
      ...warnings.map((message): Checked => ({ kind: 'warning', line, entry, message })),
      { kind: 'user', line, entry, incoming },
    ];
  } catch (error) {
    if (!(error instanceof BadLine)) throw error;
    return [{ kind: 'error', line, entry, message: error.message }];
  }
}

async function settle(batch: Checked[], destination: Destination, report: ImportReport): Promise<void> {
  const users = batch.flatMap((row) => (row.kind === 'user' ? row.incoming : []));
  const applied = users.length > 0 ? await destination.apply(users) : undefined;
  report.sessions_ended += applied?.sessionsEnded ?? 0;
  let next = 0;
  for (const row of batch) {
    report.reach(row.line);
    const at = row.entry ? `Entry ${row.entry}: ` : '';
    if (row.kind === 'skipped') {
      report.skipped++;
      if (row.warning) report.warn(row.line, at + row.warning);
    } else if (row.kind === 'error') report.refuse(row.line, at + row.message);
    else if (row.kind === 'warning') report.warn(row.line, at + row.message);
    else if (row.kind === 'stop') report.stopped = { line: row.line, message: row.message };
    else {
      const decision = applied?.decisions[next++];
      if (decision?.outcome === 'refused') report.refuse(row.line, at + decision.message);
      else if (decision) {
        report[decision.outcome]++;
        for (const warning of decision.warnings) report.warn(row.line, at + warning);
      }
    }
  }
}

/** Fills in `report` as batches commit, so that it is accurate even if the import fails midway. */
export async function importUsers(
  source: Source,
  destination: Destination,
  report: ImportReport,
): Promise<void> {
  const seen = new Seen();
  const batch: Checked[] = [];
  let characters = 0;
  try {
    for await (const rows of readRows(source, report)) {
      for (const row of rows) {
        batch.push(...check(row, seen));
        if (row.kind === 'values') characters += row.size;
        if (batch.length < BATCH_ROWS && characters < BATCH_CHARACTERS) continue;
        await settle(batch.splice(0), destination, report);
        characters = 0;
      }
    }
    await settle(batch, destination, report);
  } finally {
    seen.close();
  }
  const { created, updated, unchanged, refused, sessions_ended, stopped } = report;
  await destination.finish?.({ created, updated, unchanged, refused, sessions_ended, read_to_end: !stopped });
}
