import { printable } from '../../platform/common/text.js';
import type { InvitationView } from '../../users/invitation-views.js';
import type { Origin } from './format.js';
import { count, quote } from './problems.js';
import type { Listener } from './row.js';

/** Errors and warnings past this many each are counted and not listed. */
const MAX_LISTED = 1000;
const MAX_UNKNOWN = 100;

export interface Remark {
  line: number;
  message: string;
}

/** What an import did. `--json` prints it as it is. */
export class ImportReport implements Listener {
  from: Origin = 'tokensignin';
  /** Which product's export this is, and what it lacks. */
  readonly notes: string[] = [];
  created = 0;
  updated = 0;
  unchanged = 0;
  refused = 0;
  /** Rows that have no Google or Apple account, and those in `skipped_removed`. */
  skipped = 0;
  /** Lines that would have brought back a removed or banned identity. */
  skipped_removed = 0;
  warned = 0;
  sessions_ended = 0;
  /** Where and why reading stopped early. */
  stopped: Remark | null = null;
  readonly unknown_columns: string[] = [];
  /** After a restore. */
  invitations_withdrawn: InvitationView[] = [];
  readonly errors: Remark[] = [];
  readonly warnings: Remark[] = [];

  #lastLine = 0;
  #recognised = '';

  constructor(readonly dry_run: boolean) {}

  get lines(): number {
    return this.created + this.updated + this.unchanged + this.refused + this.skipped;
  }

  /** Records that every line up to this one has been processed. */
  reach(line: number): void {
    this.#lastLine = line;
  }

  /** For a failure that is not the file's fault. */
  interrupt(message: string): void {
    this.stopped ??= { line: this.#lastLine + 1, message };
  }

  refuse(line: number, message: string): void {
    if (++this.refused <= MAX_LISTED) this.errors.push({ line, message });
  }

  warn(line: number, message: string): void {
    if (++this.warned <= MAX_LISTED) this.warnings.push({ line, message });
  }

  skipRemoved(): void {
    this.skipped++;
    this.skipped_removed++;
  }

  /** Lines are not always processed in the order of the file. */
  sortRemarks(): void {
    for (const remarks of [this.errors, this.warnings]) remarks.sort((a, b) => a.line - b.line);
  }

  recognise(origin: Origin, title = origin as string, caveat = ''): void {
    this.from = origin;
    this.#recognised = `Recognised an export from ${title}.`;
    this.notes[0] = `${this.#recognised} ${caveat}`.trim();
  }

  dropCaveat(): void {
    this.notes[0] = this.#recognised;
  }

  ignore(column: string): void {
    const name = quote(column).slice(1, -1);
    if (this.unknown_columns.length < MAX_UNKNOWN && !this.unknown_columns.includes(name))
      this.unknown_columns.push(name);
  }

  remarks(): string[] {
    const warnings = this.warnings.map(({ line, message }) => ({ line, message: `Warning: ${message}` }));
    const remarks = [...this.errors, ...warnings]
      .sort((a, b) => a.line - b.line)
      .map(({ line, message }) => `Line ${line}: ${message}`);
    if (this.refused > MAX_LISTED) remarks.push(`And ${count(this.refused - MAX_LISTED, 'more error')}.`);
    if (this.warned > MAX_LISTED) remarks.push(`And ${count(this.warned - MAX_LISTED, 'more warning')}.`);
    if (this.unknown_columns.length > 0) {
      const names = this.unknown_columns.map((name) => `"${name}"`).join(', ');
      remarks.push(`Unknown columns, not imported: ${names}. Rename them, or move their data into profile.`);
    }
    for (const { email, roles } of this.invitations_withdrawn) {
      const promised = roles.length > 0 ? `, with the roles ${roles.join(', ')}` : '';
      remarks.push(
        `${this.dry_run ? 'Would withdraw' : 'Withdrew'} the invitation for ${printable(email)}${promised}.`,
      );
    }
    return [...this.notes, ...remarks];
  }

  summary(): string {
    const totals = (['created', 'updated', 'unchanged', 'refused'] as const)
      .map((outcome) => `${this[outcome].toLocaleString('en-US')} ${outcome}`)
      .join(', ');
    const reasons: [number, string][] = [
      [this.skipped - this.skipped_removed, 'no Google or Apple sign-in'],
      [this.skipped_removed, 'removed or banned here'],
    ];
    const skipped = reasons
      .map(([lines, reason]) => (lines > 0 ? `, ${lines.toLocaleString('en-US')} skipped (${reason})` : ''))
      .join('');
    const { length: invitations } = this.invitations_withdrawn;
    const withdrawn = invitations > 0 ? `; ${count(invitations, 'invitation')} withdrawn` : '';
    const ended = this.sessions_ended > 0 ? `; ${count(this.sessions_ended, 'session')} ended` : '';
    return `${this.dry_run ? 'Dry run, nothing written. A real run would give: ' : ''}${totals}${skipped}${ended}${withdrawn}.`;
  }

  /** Why the command fails, if it does. */
  failure(): string | undefined {
    if (this.stopped) return `Stopped at line ${this.stopped.line}: ${this.stopped.message}`;
    if (this.refused === 0) return undefined;
    return `${count(this.refused, 'line')} refused. Correct the file and import it again; that is safe to repeat.`;
  }
}
