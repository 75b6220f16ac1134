import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { stringify } from 'csv-stringify/sync';
import { MoreThan, Repository } from 'typeorm';
import { isoTime, SECOND } from '../../platform/common/clock.js';
import { Account } from '../../users/account.entity.js';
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

function toExported(account: Account): Exported {
  return {
    id: account.user_id,
    google_sub: account.google_sub,
    email: account.email,
    email_verified: account.email_verified,
    name: account.name,
    given_name: account.given_name,
    family_name: account.family_name,
    picture: account.picture,
    locale: account.locale,
    hosted_domain: account.hosted_domain,
    roles: account.roles,
    profile: account.profile,
    created_at: account.created_at === null ? null : isoTime(account.created_at),
    flags: account.flags,
    disabled: account.disabled,
    blocked_by_google: account.blocked,
    blocked_as_of: statusTime(account.blocked_as_of),
    cutoff: statusTime(account.cutoff),
    has_user: account.user_id !== null,
    claims: account.claims,
  };
}

function jsonLine(account: Account): string {
  const user = toExported(account);
  return `${JSON.stringify(isDoubtful(account.google_sub) ? { ...user, google_sub_exact: true } : user)}\n`;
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
  constructor(@InjectRepository(Account) private readonly accounts: Repository<Account>) {}

  /** The text of an export, in the order of the subs. A page is read only when the one before has been taken. */
  async *text(format: Format, totals: ExportTotals): AsyncGenerator<string> {
    // Without the byte-order mark, Excel reads UTF-8 as the local code page.
    if (format === 'csv') yield `\uFEFF${csv([[...FIELDS]])}`;
    for (let after = ''; ;) {
      const page = await this.accounts.find({
        where: { google_sub: MoreThan(after) },
        order: { google_sub: 'ASC' },
        take: PAGE,
      });
      const last = page.at(-1);
      if (!last) return;
      after = last.google_sub;
      // The directory leaves a bare row for each of its people, and is read again wherever the users go.
      const accounts = page.filter(
        (it) => it.user_id !== null || it.blocked || it.flags.length + it.cutoff + it.blocked_as_of > 0,
      );
      for (const account of accounts) totals[account.user_id === null ? 'without_user' : 'users']++;
      yield format === 'csv' ? csv(accounts.map(csvCells)) : accounts.map(jsonLine).join('');
    }
  }
}
