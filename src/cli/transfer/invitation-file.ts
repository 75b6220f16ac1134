import { parse } from 'csv-parse/sync';
import { isoTime } from '../../platform/common/clock.js';
import { describeIssues } from '../../platform/common/validation.js';
import { resembles } from '../../platform/config/near-miss.js';
import { type InvitationView, type Invite, inviteSchema } from '../../users/invitation-views.js';
import { mailboxOf } from '../../users/mailbox.js';
import { BYTE_ORDER_MARK, fromCell, spellsNothing, toCell, toCsv } from './cells.js';
import { candidates } from './csv-header.js';
import { decode } from './decode.js';
import { simplify } from './fields.js';
import { openInput } from './input.js';
import { BadLine, quote, Unreadable } from './problems.js';
import { HEAD } from './row.js';
import { readTime } from './times.js';
import { readBoolean, readClaims, readLabels } from './values.js';

const MAX_CHARACTERS = 16 * 1024 * 1024;

const COLUMNS: Record<string, (cell: string) => Partial<Invite>> = {
  email: (email) => ({ email }),
  roles: (cell) => ({ roles: readLabels('roles', cell) }),
  expires_at: (cell) => ({
    expires_at: cell === 'never' ? null : isoTime(readTime('expires_at', cell, false)),
  }),
  claims: (cell) => ({ claims: readClaims(cell) }),
  any_verified: (cell) => ({ any_verified: readBoolean('any_verified', cell) }),
};
const ALIASES: Record<string, string> = {
  emailaddress: 'email',
  role: 'roles',
  expires: 'expires_at',
  expiry: 'expires_at',
};

const columnNamed = (name: string): string | undefined =>
  Object.entries(ALIASES).find(([alias]) => alias === simplify(name))?.[1] ??
  Object.keys(COLUMNS).find((column) => simplify(column) === simplify(name));

export interface InvitationFile {
  invites: { invite: Invite; line?: number }[];
  /** One for each line that is not among `invites`. */
  errors: string[];
  ignored: string[];
}

/** CSV that `readInvitationFile` reads back. */
export function invitationsAsCsv(invitations: InvitationView[]): string {
  const rows = invitations.map((it) => [
    toCell(it.email),
    // As JSON, so that a role such as None is not read as an empty cell.
    JSON.stringify(it.roles),
    it.expires_at ?? 'never',
    toCell(JSON.stringify(it.claims)),
    String(it.any_verified),
  ]);
  return BYTE_ORDER_MARK + toCsv([['email', 'roles', 'expires_at', 'claims', 'any_verified'], ...rows]);
}

/** A file without a header is a list of addresses. */
function findLayout(text: string): { names: string[]; delimiter: string; firstLine: number } {
  for (const { text: first, line, delimiters } of candidates(text.slice(0, HEAD))) {
    if (first.includes('@')) return { names: ['email'], delimiter: ',', firstLine: line };
    for (const delimiter of delimiters) {
      const names = first.split(delimiter).map((name) => name.replaceAll('"', '').trim());
      if (names.map(columnNamed).includes('email')) return { names, delimiter, firstLine: line + 1 };
    }
  }
  throw new Unreadable(
    'The file has no addresses. Write one on each line, or CSV with the header email,roles.',
  );
}

function toInvite(cells: string[], names: string[], defaults: Partial<Invite>): Invite {
  // A cell that was cut off may have held an expiry.
  if (cells.length <= names.findLastIndex(columnNamed) || cells.slice(names.length).some(Boolean))
    throw new BadLine(
      'The row does not have one cell for each column. Begin the file with a header, such as email,roles.',
    );
  const invite: Partial<Invite> = { ...defaults };
  cells.forEach((cell, index) => {
    const read = COLUMNS[columnNamed(names[index] ?? '') ?? ''];
    if (read && cell !== '' && !spellsNothing(cell)) Object.assign(invite, read(fromCell(cell)));
  });
  const { data, error } = inviteSchema.safeParse({
    ...invite,
    roles: [...(defaults.roles ?? []), ...(invite.roles ?? [])],
  });
  if (error) throw new BadLine(describeIssues(error));
  return data;
}

/** A line's values override `defaults`, except that its roles are added to the default roles. */
export async function readInvitationFile(
  file: string,
  defaults: Partial<Invite>,
  encoding?: string,
): Promise<InvitationFile> {
  let text = '';
  for await (const chunk of decode(file === '-' ? process.stdin : await openInput(file), encoding)) {
    if ((text += chunk).length > MAX_CHARACTERS) throw new Unreadable('The file is over 16 MiB. Split it.');
  }
  const { names, delimiter, firstLine } = findLayout(text);
  const result: InvitationFile = {
    invites: [],
    errors: [],
    ignored: names.filter((it) => it && !columnNamed(it)),
  };
  const doubtful = result.ignored.find((name) => /expir|until/i.test(name) || resembles(name, 'expires_at'));
  if (doubtful)
    throw new Unreadable(
      `The column ${quote(doubtful)} looks like expires_at, and is not read. Rename or remove it.`,
    );

  const seen = new Map<string, number>();
  for (const [index, row] of text.split(/\r\n|\r|\n/).entries()) {
    const line = index + 1;
    if (line < firstLine || /^[\s,;|"]*$/.test(row)) continue;
    try {
      const [cells = []] = parse(row, { delimiter, trim: true });
      const invite = toInvite(cells, names, defaults);
      const earlier = seen.get(mailboxOf(invite.email));
      if (earlier) throw new BadLine(`The address is also on line ${earlier}. Keep one.`);
      seen.set(mailboxOf(invite.email), line);
      result.invites.push({ invite, line });
    } catch (error) {
      result.errors.push(
        `Line ${line}: ${error instanceof BadLine ? error.message : 'A quote is out of place.'}`,
      );
    }
  }
  return result;
}
