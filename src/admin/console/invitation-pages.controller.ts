import { Controller, Get, Param, Post } from '@nestjs/common';
import { OriginsService } from '../../http/access/origins.service.js';
import { Tag } from '../../http/access/route.decorator.js';
import { html } from '../../platform/common/html.js';
import { validate } from '../../platform/common/validation.js';
import { invitationQuerySchema, type InvitationView, inviteSchema } from '../../users/invitation-views.js';
import { InvitationsService, UserExistsError } from '../../users/invitations.service.js';
import { ConsoleLayoutService } from './console-layout.service.js';
import { invitationsPage } from './list.pages.js';
import { PAGE_SIZE, userPath } from './parts.js';
import { jsonOrText, problemOf, StaffForm, StaffPage, type Visit, Visited } from './routes.js';
import { PAGE_VERSION, requireVersion } from './versions.js';

/** An invitation replaces an earlier one for the same address, which the administrator may not have seen. */
function confirmReplacement({ id, email, roles, claims }: InvitationView, visit: Visit): void {
  const grants = `the roles ${JSON.stringify(roles)} and the claims ${JSON.stringify(claims)}`;
  requireVersion(
    visit,
    id,
    `${email} is already invited, with ${grants}. Press Invite again to replace that invitation.`,
  );
}

@Controller('console/invitations')
@Tag('Console')
export class InvitationPagesController {
  constructor(
    private readonly layout: ConsoleLayoutService,
    private readonly invitations: InvitationsService,
    private readonly origins: OriginsService,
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
      await this.invitations.invite(valid, visit.actor, (open) => open && confirmReplacement(open, visit));
    } catch (error) {
      return this.show(
        visit,
        problemOf(error, visit),
        error instanceof UserExistsError ? error.userId : undefined,
      );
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

  private async show(visit: Visit, problem?: string, userId?: string): Promise<string> {
    const page = await this.invitations.list(
      validate(invitationQuerySchema, { cursor: visit.fields.cursor, limit: PAGE_SIZE }),
    );
    const href = userId && this.origins.path(`/console${userPath(userId)}`);
    const message = href ? html`${problem} <a href="${href}">Open that user</a>` : problem;
    return this.layout.show(visit, (view) => invitationsPage(view, page), message);
  }
}
