import { Injectable } from '@nestjs/common';
import { AuditService } from '../events/audit/audit.service.js';
import { ApiError } from '../platform/common/errors.js';
import type { JsonObject } from '../platform/common/json.js';
import { Settings } from '../platform/config/settings.js';
import type { Transaction } from '../platform/database/transaction.js';
import type { VerifiedIdentity } from '../providers/verified-identity.js';
import { hasUser, keyOf } from './account.js';
import { AccountStore } from './account.store.js';
import { keyText } from './identity.entity.js';
import type { Invitation } from './invitation.entity.js';
import { InvitationsService } from './invitations.service.js';
import { addresseeOf } from './mailbox.js';
import { type Grants, SignUpHookService } from './sign-up-hook.service.js';

/** Permission to create a user, with what their first token carries. */
export interface Approval extends Grants {
  invitation: Invitation | null;
}

/** Decides whether someone who has no user yet may get one: by their invitation, and then by the app's hook. */
@Injectable()
export class SignUpService {
  /** Whether anyone may sign up without being approved. */
  readonly isOpen: boolean;

  constructor(
    private readonly invitations: InvitationsService,
    private readonly accounts: AccountStore,
    private readonly hook: SignUpHookService,
    private readonly audit: AuditService,
    private readonly settings: Settings,
  ) {
    this.isOpen = !settings.invitedOnly && !settings.signUpHook;
  }

  /** Throws a refusal. Gives undefined if the identity has got a user meanwhile. Never call it within a transaction. */
  async approve(identity: VerifiedIdentity, userId: string): Promise<Approval | undefined> {
    const addressee = addresseeOf(identity);
    const invitation = addressee ? await this.invitations.findFor(addressee) : null;
    if (!invitation && this.settings.invitedOnly) {
      // The person's other device may just have spent the invitation.
      const key = keyOf(identity);
      if (hasUser((await this.accounts.find([key])).get(keyText(key)))) return undefined;
      throw new ApiError('not_invited');
    }
    const invited = invitation
      ? { roles: invitation.roles, claims: invitation.claims as JsonObject }
      : undefined;
    const grants = this.settings.signUpHook ? await this.hook.ask(identity, userId, invited) : invited;
    return { invitation, roles: [], claims: {}, ...grants };
  }

  /** Gives false if the invitation has been spent or withdrawn since the approval. */
  async spendInvitation(tx: Transaction, { invitation }: Approval): Promise<boolean> {
    return invitation === null || this.invitations.spend(tx, invitation);
  }

  /** Writes to the audit log where a new user's roles came from. */
  async record(tx: Transaction, { invitation, roles, claims }: Approval, userId: string): Promise<void> {
    if (invitation) await this.invitations.recordAccepted(tx, invitation, userId);
    if (!this.settings.signUpHook) return;
    const details = { roles, claims };
    await this.audit.record(tx, { type: 'user.approved', actor: { kind: 'system' }, userId, details });
  }
}
