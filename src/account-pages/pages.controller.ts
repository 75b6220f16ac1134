import { applyDecorators, Controller, Get, HttpCode, Param, Post, Query, Res } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { OriginsService } from '../http/access/origins.service.js';
import { PAGE_USER } from '../http/access/page-user.js';
import { Allow, Caller, type Callers, Describe, type SignedIn } from '../http/access/route.decorator.js';
import { SessionCookieService } from '../http/access/session-cookie.service.js';
import { LifecycleService } from '../sessions/lifecycle/lifecycle.service.js';
import type { Actor } from '../events/audit/audit-entry.js';
import type { JsonObject } from '../platform/common/json.js';
import { SessionsService } from '../sessions/sessions.service.js';
import type { LoginNotice } from './login.page.js';
import { PagesService } from './pages.service.js';

// An invalid value is ignored, so that the visitor can still sign in.
const loginQuerySchema = z.object({
  return_to: z.unknown().optional().describe('A local path, or a URL on an allowed origin.'),
  notice: z.unknown().optional().describe('Set by the account page after signing out.'),
});

function PageRoute(callers: Callers, summary: string): MethodDecorator {
  return applyDecorators(
    Allow(callers),
    RouteConfig({ errorFormat: 'page' }),
    Describe({ summary, reply: 'text/html' }),
  );
}

function FormRoute(summary: string, { pageUserOptional = false } = {}): MethodDecorator {
  const user = z.string().describe('The ID of the user that the page was shown to.');
  return applyDecorators(
    Allow('browser'),
    RouteConfig({ errorFormat: 'page', pageUserOptional }),
    HttpCode(303),
    Describe({ summary, body: z.object({ [PAGE_USER]: pageUserOptional ? user.optional() : user }) }),
  );
}

const actorOf = ({ request }: FastifyReply): Actor => ({ kind: 'user', ip: request.device.ip });

/** The pages and their forms, which need no script. */
@Controller()
export class PagesController {
  constructor(
    private readonly pages: PagesService,
    private readonly sessions: SessionsService,
    private readonly lifecycle: LifecycleService,
    private readonly cookie: SessionCookieService,
    private readonly origins: OriginsService,
  ) {}

  @Get('login')
  @PageRoute('anyone', 'The sign-in page')
  login(
    @Query({ schema: loginQuerySchema }) query: JsonObject,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): string {
    return this.pages.login(reply, query);
  }

  @Get('account')
  @PageRoute('browser', "The user's own page")
  account(@Caller() caller: SignedIn, @Res({ passthrough: true }) reply: FastifyReply): Promise<string> {
    return this.pages.account(reply, caller);
  }

  @Get('account/delete')
  @PageRoute('browser', 'The page that confirms a deletion')
  confirmDeletion(@Caller() caller: SignedIn, @Res({ passthrough: true }) reply: FastifyReply): string {
    return this.pages.confirmDeletion(reply, caller);
  }

  @Post('account/delete')
  @FormRoute('Form: delete the account')
  async deleteAccount(@Caller() { access }: SignedIn, @Res() reply: FastifyReply): Promise<void> {
    await this.lifecycle.delete({ userId: access.claims.sub, sessionId: access.claims.sid }, actorOf(reply));
    this.leave(reply, 'deleted');
  }

  @Post('account/sign-out')
  @FormRoute('Form: sign out', { pageUserOptional: true })
  async signOut(@Caller() { access }: SignedIn, @Res() reply: FastifyReply): Promise<void> {
    await this.sessions.end(access.claims.sid, 'logout', actorOf(reply));
    this.leave(reply, 'signed-out');
  }

  @Post('account/sign-out-everywhere')
  @FormRoute('Form: sign out everywhere')
  async signOutEverywhere(@Caller() { access }: SignedIn, @Res() reply: FastifyReply): Promise<void> {
    await this.lifecycle.endSessions(
      { userId: access.claims.sub, sessionId: access.claims.sid },
      actorOf(reply),
    );
    this.leave(reply, 'signed-out-everywhere');
  }

  @Post('account/sessions/:id/sign-out')
  @FormRoute('Form: sign another device out')
  async signOutDevice(
    @Caller() { user }: SignedIn,
    @Param('id') id: string,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    await this.sessions.end(id, 'ended_by_user', actorOf(reply), user.id);
    void reply.redirect(this.origins.path('/account'), 303);
  }

  private leave(reply: FastifyReply, notice: LoginNotice): void {
    this.cookie.clear(reply);
    void reply.redirect(this.origins.path(`/login?notice=${notice}`), 303);
  }
}
