import { Injectable } from '@nestjs/common';
import { stringify } from 'csv-stringify/sync';
import { isoTime, SECOND } from '../../platform/common/clock.js';
import { Database } from '../../platform/database/database.js';
import { type Account, flagsOf, hasUser, identityOf } from '../../users/account.js';
import { AccountStore } from '../../users/account.store.js';
import { selectKeysAfter } from '../../users/accounts.sql.js';
import { type Identity, type IdentityKey, keyText } from '../../users/identity.entity.js';
import { toCell } from './cells.js';
import { FIELDS } from './fields.js';
import type { Format } from './format.js';
import { isDoubtful } from './sub.js';

const PAGE = 500;

type Value = string | boolean | string[] | object | null;
type Exported = Record<(typeof FIELDS)[number], Value>;

export interface ExportTotals {
  users: number;
  /** Accounts of which only a block, a cut-off or a flag is known. */
  without_user: number;
}

const statusTime = (seconds: number): string | null => (seconds === 0 ? null : isoTime(seconds * SECOND));

const googleOf = (account: Account): Identity => identityOf(account, 'google') as Identity;

function toExported(account: Account): Exported {
  const [google, user] = [googleOf(account), hasUser(account) ? account : undefined];
  return {
    id: account.id,
    google_sub: google.subject,
    email: google.email,
    email_verified: google.email_verified,
    name: google.name,
    given_name: google.given_name,
    family_name: google.family_name,
    picture: google.picture,
    locale: google.locale,
    hosted_domain: google.hosted_domain,
    roles: user?.roles ?? [],
    profile: user?.profile ?? {},
    created_at: user ? isoTime(user.created_at) : null,
    flags: flagsOf(account),
    disabled: user?.disabled ?? false,
    blocked_by_google: google.blocked,
    blocked_as_of: statusTime(google.blocked_as_of),
    cutoff: statusTime(google.cutoff),
    has_user: user !== undefined,
    claims: user?.claims ?? {},
  };
}

function jsonLine(account: Account): string {
  const user = toExported(account);
  return `${JSON.stringify(isDoubtful(googleOf(account).subject) ? { ...user, google_sub_exact: true } : user)}\n`;
}

function csvCells(account: Account): string[] {
  const user = toExported(account);
  return FIELDS.map((field) => {
    const value = user[field];
    if (value === null) return '';
    if (typeof value === 'boolean') return String(value);
    if (typeof value === 'string') return toCell(value, field === 'google_sub');
    return toCell(Array.isArray(value) ? value.join(' ') : JSON.stringify(value));
  });
}

function csv(rows: string[][]): string {
  return stringify(rows, { record_delimiter: '\r\n', quoted_match: /[\r\n;\t]|\s$/ });
}

@Injectable()
export class ExportService {
  constructor(
    private readonly database: Database,
    private readonly accounts: AccountStore,
  ) {}

  /** The text of an export, in the order of the subs. A page is read only when the one before has been taken. */
  async *text(format: Format, totals: ExportTotals): AsyncGenerator<string> {
    // Without the byte-order mark, Excel reads UTF-8 as the local code page.
    if (format === 'csv') yield `\uFEFF${csv([[...FIELDS]])}`;
    for (let after = { subject: '', provider: '' }; ;) {
      const keys = await this.database.read<IdentityKey>(
        selectKeysAfter(after.subject, after.provider, PAGE),
      );
      const last = keys.at(-1);
      if (!last) return;
      after = last;
      const found = await this.accounts.find(keys);
      const page = keys.flatMap((key) => (key.provider === 'google' ? (found.get(keyText(key)) ?? []) : []));
      // The directory leaves a bare row for each of its people, and is read again wherever the users go.
      const accounts = page.filter((it) => {
        const { blocked, flags, cutoff, blocked_as_of: asOf } = googleOf(it);
        return it.id !== null || blocked || flags.length + cutoff + asOf > 0;
      });
      for (const account of accounts) totals[account.id === null ? 'without_user' : 'users']++;
      yield format === 'csv' ? csv(accounts.map(csvCells)) : accounts.map(jsonLine).join('');
    }
  }
}
