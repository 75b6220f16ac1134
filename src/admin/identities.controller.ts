import { Body, Controller, Delete, Get, HttpCode, Param, Put, Query, UseGuards } from '@nestjs/common';
import type { Actor } from '../events/audit/audit-entry.js';
import { Allow, Describe, Tag } from '../http/access/route.decorator.js';
import type { Provider } from '../providers/verified-identity.js';
import {
  IdentitiesService,
  type Replacement,
  replacementSchema,
} from '../sessions/lifecycle/identities.service.js';
import { BansService } from '../users/bans.service.js';
import {
  type BanPage,
  banPageSchema,
  type BanQuery,
  banQuerySchema,
  providerSchema,
} from '../users/identity-views.js';
import { type AdminUser, adminUserSchema, toAdminUser } from '../users/user-views.js';
import { Admin } from './admin.decorator.js';
import { KnownInputGuard, Reads } from './known-input.guard.js';

@Controller('v1/admin')
@Tag('Admin')
@UseGuards(KnownInputGuard)
export class IdentitiesController {
  constructor(
    private readonly identities: IdentitiesService,
    private readonly bans: BansService,
  ) {}

  @Put('users/:id/identities/:provider')
  @Allow('admin')
  @Reads({ body: true })
  @Describe({
    summary: "Replace a user's lost account",
    description:
      'The user keeps their ID, roles and profile. Their sessions end, and links on probation are removed.',
    reply: adminUserSchema,
    errors: ['identity_in_use', 'identity_unusable'],
  })
  async replace(
    @Param('id') id: string,
    @Param('provider', { schema: providerSchema }) provider: Provider,
    @Body({ schema: replacementSchema }) replacement: Replacement,
    @Admin() actor: Actor,
  ): Promise<AdminUser> {
    return toAdminUser(await this.identities.replace(id, provider, replacement, actor));
  }

  @Delete('users/:id/identities/:provider')
  @HttpCode(204)
  @Allow('admin')
  @Describe({
    summary: "Remove one of a user's identities, and end their sessions",
    errors: ['last_identity'],
  })
  async remove(
    @Param('id') id: string,
    @Param('provider', { schema: providerSchema }) provider: Provider,
    @Admin() actor: Actor,
  ): Promise<void> {
    await this.identities.remove(id, provider, actor);
  }

  @Get('bans')
  @Allow('admin')
  @Reads({ query: Object.keys(banQuerySchema.shape) })
  @Describe({ summary: 'List the bans that remain from deleted users', reply: banPageSchema })
  listBans(@Query({ schema: banQuerySchema }) query: BanQuery): Promise<BanPage> {
    return this.bans.list(query);
  }

  @Delete('bans/:provider/:subject')
  @HttpCode(204)
  @Allow('admin')
  @Describe({ summary: 'Lift such a ban, so that the person can sign up again' })
  liftBan(
    @Param('provider', { schema: providerSchema }) provider: Provider,
    @Param('subject') subject: string,
    @Admin() actor: Actor,
  ): Promise<void> {
    return this.bans.lift({ provider, subject }, actor);
  }
}
