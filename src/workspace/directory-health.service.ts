import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { In, IsNull, Not, Repository } from 'typeorm';
import { isoTime } from '../platform/common/clock.js';
import type { Health } from '../platform/common/health.js';
import { Settings } from '../platform/config/settings.js';
import { Identity } from '../users/identity.entity.js';
import { mailboxOf } from '../users/mailbox.js';
import { DirectorySyncService } from './directory-sync.service.js';
import { DirectoryStore } from './directory.store.js';
import { heldMessage, lastSuccess, NONE_UNCONFIRMED, unconfirmedMessages } from './sync-state.js';

@Injectable()
export class DirectoryHealthService {
  constructor(
    @InjectRepository(Identity) private readonly identities: Repository<Identity>,
    private readonly store: DirectoryStore,
    private readonly job: DirectorySyncService,
    private readonly settings: Settings,
  ) {}

  /** Reads the state that the last pass stored. Gives undefined if the sync is off and has left nothing behind. */
  async ofSync(): Promise<Health | undefined> {
    if (!this.settings.workspace) {
      const detail =
        'The sync is off, but its blocks and roles still apply. Set WORKSPACE_CUSTOMER_ID, or run `tokensignin workspace forget`.';
      return (await this.store.hasAny()) ? { result: 'warn', detail } : undefined;
    }
    const state = await this.job.state();
    const { succeeded_at: succeededAt, held = 0, problems = [], unconfirmed = NONE_UNCONFIRMED } = state;
    if (held > 0) return { result: 'fail', detail: heldMessage(held) };
    if (!succeededAt && problems.length === 0)
      return { result: 'warn', detail: 'No sync has finished yet. Check that the service is running.' };
    const last = succeededAt
      ? `Last read in full at ${isoTime(lastSuccess(state))}.`
      : 'It has never been read in full.';
    const notes = [...problems, ...unconfirmedMessages(unconfirmed)];
    const isStale = this.job.isStale(state);
    if (isStale && problems.length === 0)
      notes.push('That is too long ago. Check that the service is running.');
    const result = isStale || unconfirmed.unanswered > 0 ? 'fail' : notes.length > 0 ? 'warn' : 'pass';
    return { result, detail: [last, ...notes].join('\n') };
  }

  /** Calls Google to check the credentials, and that a user's directory ID is their `sub`. The sync depends on that. */
  async prove(): Promise<Health> {
    const groups = new Set(this.settings.workspace?.groupRoles.map(({ group }) => group));
    for (const group of groups) await this.job.api.members(group, 'direct', 1);
    let differing: string | null | undefined;
    let listed = 0;
    for await (const users of this.job.api.users('current')) {
      listed += users.length;
      const ids = new Map(users.map(({ email = '', sub }) => [mailboxOf(email), sub]));
      const ours = await this.identities.findBy({
        mailbox: In([...ids.keys()]),
        email_verified: true,
        hosted_domain: Not(IsNull()),
      });
      const same = ours.find((identity) => ids.get(identity.mailbox ?? '') === identity.subject);
      if (same)
        return {
          result: 'pass',
          detail: `The credentials work, and the directory's ID of ${same.email ?? ''} is their sub.`,
        };
      differing ??= ours[0]?.email;
    }
    if (listed === 0)
      return { result: 'fail', detail: 'The directory lists no users. Check WORKSPACE_CUSTOMER_ID.' };
    return differing
      ? {
          result: 'fail',
          detail: `The directory's ID of ${differing} is not their sub, so their suspension would be missed. Have another user sign in.`,
        }
      : {
          result: 'warn',
          detail:
            'The credentials work. Have a user of the organisation sign in, to prove that their ID is their sub.',
        };
  }
}
