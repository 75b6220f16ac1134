import { Controller, Get, Param, Post } from '@nestjs/common';
import { Tag } from '../../http/access/route.decorator.js';
import { validate } from '../../platform/common/validation.js';
import { invitationQuerySchema, inviteSchema } from '../../users/invitation-views.js';
import { InvitationsService } from '../../users/invitations.service.js';
import { ConsoleLayoutService } from './console-layout.service.js';
import { invitationsPage } from './list.pages.js';
import { PAGE_SIZE } from './parts.js';
import { jsonOrText, problemOf, StaffForm, StaffPage, type Visit, Visited } from './routes.js';
import { PAGE_VERSION, requireVersion } from './versions.js';

@Controller('console/invitations')
@Tag('Console')
export class InvitationPagesController {
  constructor(
    private readonly layout: ConsoleLayoutService,
    private readonly invitations: InvitationsService,
  ) {}

  @Get()
  @StaffPage('The open invitations')
  list(@Visited() visit: Visit): Promise<string> {
    // Other parameters are dropped, so that a crafted link cannot fill in the form.
    const { cursor, done } = visit.fields;
    return this.show({ ...visit, fields: { cursor, done } });
  }

  @Post()
  @StaffForm('invite someone', 'email', 'roles', 'claims', 'last_day', 'any_verified', PAGE_VERSION)
  async invite(@Visited() visit: Visit): Promise<string | undefined> {
    const { email = '', roles, claims, last_day: lastDay, any_verified: anyVerified } = visit.fields;
    const invite = {
      email,
      roles: roles?.split(',').map((role) => role.trim()),
      claims: jsonOrText(claims),
      expires_at: lastDay && `${lastDay}T23:59:59Z`,
      any_verified: anyVerified === 'true',
    };
    try {
      const valid = validate(inviteSchema, invite);
      await this.confirmReplacement(valid.email, visit);
      await this.invitations.invite(valid, visit.actor);
    } catch (error) {
      return this.show(visit, problemOf(error, visit));
    }
    this.layout.done(visit, '/invitations', 'invited');
    return undefined;
  }

  @Post(':id/withdraw')
  @StaffForm('withdraw an invitation')
  async withdraw(@Param('id') id: string, @Visited() visit: Visit): Promise<void> {
    await this.invitations.withdraw(id, visit.actor);
    this.layout.done(visit, '/invitations', 'withdrawn');
  }

  /** An invitation replaces an earlier one for the same address, which the administrator may not have seen. */
  private async confirmReplacement(email: string, visit: Visit): Promise<void> {
    const [open] = (await this.invitations.list({ email, limit: 1 })).invitations;
    if (!open) return;
    const grants = `the roles ${JSON.stringify(open.roles)} and the claims ${JSON.stringify(open.claims)}`;
    requireVersion(
      visit,
      open.id,
      `${open.email} is already invited, with ${grants}. Press Invite again to replace that invitation.`,
    );
  }

  private async show(visit: Visit, problem?: string): Promise<string> {
    const page = await this.invitations.list(
      validate(invitationQuerySchema, { cursor: visit.fields.cursor, limit: PAGE_SIZE }),
    );
    return this.layout.show(visit, (view) => invitationsPage(view, page), problem);
  }
}
