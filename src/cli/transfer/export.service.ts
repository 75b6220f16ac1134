import { Injectable } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { type Account, hasUser, identityOf } from '../../users/account.js';
import { AccountStore } from '../../users/account.store.js';
import { selectKeysAfter } from '../../users/accounts.sql.js';
import { type IdentityKey, keyText } from '../../users/identity.entity.js';
import { BYTE_ORDER_MARK, toCsv } from './cells.js';
import { csvCells, jsonLine } from './export-line.js';
import { FIELDS } from './fields.js';
import type { Format } from './format.js';

const PAGE = 500;

export interface ExportTotals {
  users: number;
  /** Identities that have no user, but have a ban, a block, a cut-off, a flag or a time of removal. */
  without_user: number;
}

/** Whether the account is written when the export reaches `key`. A user with two identities is written only once. */
function isWrittenAt(key: IdentityKey, account: Account): boolean {
  if (hasUser(account)) return key.provider === 'google' || !identityOf(account, 'google');
  // The Workspace directory's state is left out, because the next sync reads it again.
  return account.identities.some(
    (it) => it.blocked || it.banned || it.flags.length + it.cutoff + it.blocked_as_of + it.removed_at > 0,
  );
}

@Injectable()
export class ExportService {
  constructor(
    private readonly database: Database,
    private readonly accounts: AccountStore,
  ) {}

  /** The text of an export, in the order of the subjects. The next page is read only on demand. */
  async *text(format: Format, totals: ExportTotals): AsyncGenerator<string> {
    if (format === 'csv') yield BYTE_ORDER_MARK + toCsv([[...FIELDS]]);
    for (let after = { subject: '', provider: '' }; ;) {
      const keys = await this.database.read<IdentityKey>(
        selectKeysAfter(after.subject, after.provider, PAGE),
      );
      const last = keys.at(-1);
      if (!last) return;
      after = last;
      const found = await this.accounts.find(keys);
      const accounts = keys.flatMap((key) => {
        const account = found.get(keyText(key));
        return account && isWrittenAt(key, account) ? account : [];
      });
      for (const account of accounts) totals[hasUser(account) ? 'users' : 'without_user']++;
      yield format === 'csv' ? toCsv(accounts.map(csvCells)) : accounts.map(jsonLine).join('');
    }
  }
}
