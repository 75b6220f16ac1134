import { Controller, Get, Param, Post, StreamableFile } from '@nestjs/common';
import { Tag } from '../../http/access/route.decorator.js';
import { AuditService } from '../../events/audit/audit.service.js';
import { validate } from '../../platform/common/validation.js';
import { Settings } from '../../platform/config/settings.js';
import {
  LifecycleService,
  noSuchUser,
  userChangeSchema,
} from '../../sessions/lifecycle/lifecycle.service.js';
import { UserDataService, userDataSchema } from '../../sessions/lifecycle/user-data.service.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import type { UserAccount } from '../../users/account.js';
import { userQuerySchema } from '../../users/user-query.js';
import { type AdminUser, toAdminUser } from '../../users/user-views.js';
import { UsersService } from '../../users/users.service.js';
import { ConsoleLayoutService, type Notice } from './console-layout.service.js';
import { usersPage } from './list.pages.js';
import { OWN_USER, requireOwnUserBox, requireSecondPress } from './own-user.js';
import { PAGE_SIZE, peopleOf, userPath } from './parts.js';
import { formBody, jsonOrText, problemOf, StaffForm, StaffPage, type Visit, Visited } from './routes.js';
import { accessOf, deleteUserPage, userPage } from './user.page.js';
import { PAGE_VERSION, requireVersion } from './versions.js';

const HISTORY = 15;

const edited = (labels: string[], add?: string, remove?: string): string[] =>
  remove === undefined ? [...labels, add ?? ''] : labels.filter((label) => label !== remove);

@Controller('console/users')
@Tag('Console')
export class UserPagesController {
  constructor(
    private readonly layout: ConsoleLayoutService,
    private readonly users: UsersService,
    private readonly sessions: SessionsService,
    private readonly lifecycle: LifecycleService,
    private readonly data: UserDataService,
    private readonly audit: AuditService,
    private readonly settings: Settings,
  ) {}

  @Get()
  @StaffPage('Find users, with the filters of the admin API')
  async search(@Visited() visit: Visit): Promise<string> {
    try {
      const found = await this.users.list(validate(userQuerySchema, { ...visit.fields, limit: PAGE_SIZE }));
      return this.layout.show(visit, (view) => usersPage(view, found));
    } catch (error) {
      return this.layout.show(visit, usersPage, problemOf(error, visit));
    }
  }

  @Get(':id')
  @StaffPage("A user's page")
  user(@Param('id') id: string, @Visited() visit: Visit): Promise<string> {
    // Other parameters are dropped, so that a crafted link cannot fill in a form.
    return this.show(id, { ...visit, fields: { done: visit.fields.done } });
  }

  @Post(':id/roles')
  @StaffForm('add or remove a role', 'role', 'remove', PAGE_VERSION)
  roles(@Param('id') id: string, @Visited() visit: Visit): Promise<string | undefined> {
    const { role, remove } = visit.fields;
    return this.change(id, visit, 'saved', (user) => {
      if (remove !== undefined && remove === this.settings.adminRole) requireSecondPress(visit, id, 'Remove');
      return { roles: edited(user.roles, role, remove) };
    });
  }

  @Post(':id/flags')
  @StaffForm('add or remove a flag', 'flag', 'remove')
  flags(@Param('id') id: string, @Visited() visit: Visit): Promise<string | undefined> {
    const { flag, remove } = visit.fields;
    return this.change(id, visit, 'saved', (user) => ({ flags: edited(user.flags, flag, remove) }));
  }

  @Post(':id/claims')
  @StaffForm('replace the claims, if they are still as they were', 'claims', PAGE_VERSION)
  claims(@Param('id') id: string, @Visited() visit: Visit): Promise<string | undefined> {
    return this.change(id, visit, 'saved', (user) => {
      const now = JSON.stringify(user.claims);
      requireVersion(
        visit,
        user.claims,
        `The claims have meanwhile become ${now}. Save again to replace them.`,
      );
      return { claims: jsonOrText(visit.fields.claims) };
    });
  }

  @Post(':id/disable')
  @StaffForm('disable a user', PAGE_VERSION)
  disable(@Param('id') id: string, @Visited() visit: Visit): Promise<string | undefined> {
    return this.change(id, visit, 'disabled', () => {
      requireSecondPress(visit, id, 'Disable');
      return { disabled: true };
    });
  }

  @Post(':id/enable')
  @StaffForm('enable a user, if their access is still as the page showed it', PAGE_VERSION)
  enable(@Param('id') id: string, @Visited() visit: Visit): Promise<string | undefined> {
    return this.change(id, visit, 'enabled', (user) => {
      requireVersion(
        visit,
        accessOf(user),
        "This user's status, roles, claims or flags have changed. Check them, then try again.",
      );
      return { disabled: false };
    });
  }

  @Post(':id/sign-out')
  @StaffForm('sign a user out everywhere')
  async signOut(@Param('id') userId: string, @Visited() visit: Visit): Promise<void> {
    await this.lifecycle.endSessions({ userId }, visit.actor);
    this.layout.done(visit, userPath(userId), 'signed-out');
  }

  @Post(':id/download')
  @StaffPage('Form: download all that we hold about a user', { body: formBody(), reply: userDataSchema })
  async download(@Param('id') id: string, @Visited() visit: Visit): Promise<StreamableFile> {
    const disposition = `attachment; filename="user-${id.replace(/[^\w-]/g, '_')}.json"`;
    return new StreamableFile(await this.data.export(id, visit.actor), {
      type: 'application/json',
      disposition,
    });
  }

  @Get(':id/delete')
  @StaffPage('The page that confirms a deletion')
  async confirmDeletion(@Param('id') id: string, @Visited() visit: Visit): Promise<string> {
    const user = await this.find(id);
    return this.layout.show(visit, (view) => deleteUserPage(view, user));
  }

  @Post(':id/delete')
  @StaffForm('delete a user', OWN_USER, PAGE_VERSION)
  async delete(@Param('id') userId: string, @Visited() visit: Visit): Promise<string | undefined> {
    let keepsBan = false as boolean;
    const check = ({ disabled }: UserAccount): void => {
      // The page said whether the user can sign up again, which depends on this.
      const message = `This user is now ${disabled ? 'disabled' : 'enabled'}. Confirm again to delete them.`;
      requireVersion(visit, disabled, message);
      requireOwnUserBox(visit, userId);
      keepsBan = disabled;
    };
    try {
      await this.lifecycle.delete({ userId }, visit.actor, { check });
    } catch (error) {
      const problem = problemOf(error, visit);
      const user = await this.find(userId);
      return this.layout.show(visit, (view) => deleteUserPage(view, user), problem);
    }
    if (keepsBan) this.layout.done(visit, '/bans', 'deleted-banned');
    else this.layout.done(visit, '/users', 'deleted');
    return undefined;
  }

  private async change(
    id: string,
    visit: Visit,
    notice: Notice,
    decide: (user: AdminUser) => object,
  ): Promise<string | undefined> {
    try {
      await this.lifecycle.update(id, (user) => validate(userChangeSchema, decide(user)), visit.actor);
    } catch (error) {
      return this.show(id, visit, problemOf(error, visit));
    }
    this.layout.done(visit, userPath(id), notice);
    return undefined;
  }

  private async show(id: string, visit: Visit, problem?: string): Promise<string> {
    const [user, sessions, { events }] = await Promise.all([
      this.find(id),
      this.sessions.list(id),
      this.audit.list({ user_id: id, limit: HISTORY }),
    ]);
    const people = await this.users.findAll(peopleOf(events));
    return this.layout.show(visit, (view) => userPage(view, { user, sessions, events, people }), problem);
  }

  private async find(id: string): Promise<AdminUser> {
    const user = await this.users.find(id);
    if (!user) throw noSuchUser();
    return toAdminUser(user);
  }
}
