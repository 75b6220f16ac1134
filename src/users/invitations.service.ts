import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { type FindOptionsWhere, LessThan, MoreThan, Repository } from 'typeorm';
import type { Actor } from '../events/audit/audit-entry.js';
import { AuditService } from '../events/audit/audit.service.js';
import { Clock, DAY } from '../platform/common/clock.js';
import { ApiError } from '../platform/common/errors.js';
import type { JsonObject } from '../platform/common/json.js';
import { toPage } from '../platform/common/page.js';
import { newId } from '../platform/common/random.js';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { AccountStore } from './account.store.js';
import type { UserAccount } from './account.entity.js';
import type { InvitationPage, InvitationQuery, InvitationView, Invite } from './invitation-views.js';
import { toInvitationView } from './invitation-views.js';
import { Invitation, NEVER } from './invitation.entity.js';
import { type Addressee, mailboxOf } from './mailbox.js';
import { changeStatus } from './account-status.js';

const DEFAULT_LIFE = 30 * DAY;

/** The audit log has an invitation's ID and not its address, which must not outlast it. */
@Injectable()
export class InvitationsService {
  constructor(
    @InjectRepository(Invitation) private readonly invitations: Repository<Invitation>,
    private readonly database: Database,
    private readonly accounts: AccountStore,
    private readonly audit: AuditService,
    private readonly clock: Clock,
  ) {}

  /** It replaces an earlier one for the same address. */
  async invite(
    { email, roles, claims = {}, expires_at: expiry, any_verified = false }: Invite,
    actor: Actor,
  ): Promise<InvitationView> {
    const now = this.clock.now();
    const invitation = {
      id: newId(),
      email,
      mailbox: mailboxOf(email),
      roles: [...new Set(roles)],
      claims: claims as object,
      any_verified,
      created_at: now,
      expires_at: expiry === null ? NEVER : expiry === undefined ? now + DEFAULT_LIFE : Date.parse(expiry),
    };
    await this.database.transaction(async (tx) => {
      await tx.use(this.invitations).upsert(invitation, ['mailbox']);
      const details = { invitation: invitation.id, roles: invitation.roles };
      await this.audit.record(tx, { type: 'invitation.created', actor, details });
    });
    return toInvitationView(invitation);
  }

  /** Newest first. */
  async list({ email, cursor, limit }: InvitationQuery): Promise<InvitationPage> {
    const where: FindOptionsWhere<Invitation> = { id: LessThan(cursor ?? '~') };
    if (email !== undefined) where.mailbox = mailboxOf(email);
    const found = await this.invitations.find({ where, order: { id: 'DESC' }, take: limit + 1 });
    const [page, next] = toPage(found, limit, ({ id }) => id);
    const live = page.filter((invitation) => invitation.expires_at > this.clock.now());
    return { invitations: live.map(toInvitationView), next_cursor: next };
  }

  withdraw(id: string, actor: Actor): Promise<void> {
    return this.database.transaction(async (tx) => {
      const { affected } = await tx.use(this.invitations).delete({ id });
      if (affected === 0)
        throw new ApiError('not_found', 'There is no such invitation. It may have been used.');
      await this.audit.record(tx, { type: 'invitation.withdrawn', actor, details: { invitation: id } });
    });
  }

  /** The sign-in's SQL asks the same. */
  findFor({ mailbox, isVouchedFor }: Addressee): Promise<Invitation | null> {
    const where = { mailbox, expires_at: MoreThan(this.clock.now()) };
    return this.invitations.findOneBy(isVouchedFor ? where : { ...where, any_verified: true });
  }

  /** Whether it was still there. Of two who race for it, one gets it. */
  async spend(tx: Transaction, { id }: Invitation): Promise<boolean> {
    return (await tx.use(this.invitations).delete({ id })).affected === 1;
  }

  /** Gives a user that `tx` has just made what their invitation promised. */
  async honour(tx: Transaction, { id, roles, claims }: Invitation, user: UserAccount): Promise<UserAccount> {
    const decided = changeStatus(user, { roles, claims: claims as JsonObject });
    await this.accounts.update(tx, [decided]);
    const entry = { type: 'invitation.accepted', actor: { kind: 'user' }, userId: user.user_id } as const;
    await this.audit.record(tx, { ...entry, details: { invitation: id, roles } });
    return decided.after;
  }
}
