import { Injectable } from '@nestjs/common';
import type { Actor } from '../events/audit/audit-entry.js';
import { AuditService } from '../events/audit/audit.service.js';
import { isoTime } from '../platform/common/clock.js';
import { ApiError } from '../platform/common/errors.js';
import { toPage } from '../platform/common/page.js';
import { isGoogleSub } from '../platform/common/text.js';
import { Database } from '../platform/database/database.js';
import { plainChange } from './account-change.js';
import { identityOf, withIdentity } from './account.js';
import { AccountStore } from './account.store.js';
import { selectBans } from './accounts.sql.js';
import type { Ban, BanPage, BanQuery } from './identity-views.js';
import { type Identity, type IdentityKey, keyText } from './identity.entity.js';

const noSuchBan = (): ApiError =>
  new ApiError('not_found', 'There is no such ban. To let a disabled user back in, enable the user.');

type BanRow = Pick<Identity, 'provider' | 'subject' | 'removed_at'>;

function toBan({ provider, subject, removed_at: since }: BanRow): Ban {
  return { provider, subject, since: since === 0 ? null : isoTime(since) };
}

/** Bans that have outlasted their users. When a disabled user is deleted, the ban stays on each of their identities. */
@Injectable()
export class BansService {
  constructor(
    private readonly database: Database,
    private readonly accounts: AccountStore,
    private readonly audit: AuditService,
  ) {}

  /** In the order of the subjects. */
  async list({ cursor = ':', limit }: BanQuery): Promise<BanPage> {
    const colon = cursor.indexOf(':');
    const rows = await this.database.read<BanRow>(
      selectBans(cursor.slice(colon + 1), cursor.slice(0, colon), limit + 1),
    );
    const [page, next] = toPage(rows, limit, ({ provider, subject }) => `${provider}:${subject}`);
    return { bans: page.map(toBan), next_cursor: next };
  }

  /**
   * The person can then sign up as a new user. A block by the provider or the directory stays. `check` sees the ban under
   * its lock, and can throw to refuse.
   */
  async lift(key: IdentityKey, actor: Actor, check?: (ban: Ban) => void): Promise<void> {
    if (!isGoogleSub(key.subject)) throw noSuchBan();
    await this.database.transaction(async (tx) => {
      const account = (await this.accounts.lockExisting(tx, [key])).get(keyText(key));
      const identity = account && identityOf(account, key.provider);
      if (!account || !identity?.banned) throw noSuchBan();
      check?.(toBan(identity));
      await this.accounts.save(tx, [
        plainChange(account, withIdentity(account, { ...identity, banned: false })),
      ]);
      await this.audit.record(tx, { type: 'ban.lifted', actor, details: { ...key } });
    });
  }
}
