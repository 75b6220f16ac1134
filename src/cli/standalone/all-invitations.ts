import { COMMAND_LINE } from '../../events/audit/audit-entry.js';
import { ApiError } from '../../platform/common/errors.js';
import type { InvitationView } from '../../users/invitation-views.js';
import type { InvitationsService } from '../../users/invitations.service.js';

/** Every open invitation, newest first. */
export async function allInvitations(service: InvitationsService): Promise<InvitationView[]> {
  const all: InvitationView[] = [];
  let cursor: string | undefined;
  do {
    const page = await service.list({ cursor, limit: 1000 });
    all.push(...page.invitations);
    cursor = page.next_cursor ?? undefined;
  } while (cursor);
  return all;
}

/** Returns the invitations that it withdrew. One that someone uses meanwhile is not among them. */
export async function withdrawAllInvitations(service: InvitationsService): Promise<InvitationView[]> {
  const withdrawn: InvitationView[] = [];
  for (const invitation of await allInvitations(service)) {
    try {
      await service.withdraw(invitation.id, COMMAND_LINE);
      withdrawn.push(invitation);
    } catch (error) {
      if (!(error instanceof ApiError && error.code === 'not_found')) throw error;
    }
  }
  return withdrawn;
}
