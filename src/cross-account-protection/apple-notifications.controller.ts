import { Controller, HttpCode, Post, UseGuards } from '@nestjs/common';
import { z } from 'zod';
import { Allow, Caller, Describe, Tag } from '../http/access/route.decorator.js';
import type { SecurityEventToken } from '../providers/google/security-event.js';
import { AppleNotificationGuard } from './apple-notification.guard.js';
import { CrossAccountProtectionService } from './cross-account-protection.service.js';

/** The route is under `/v1/auth/`, because gateways are already configured to pass that prefix on to us. */
@Controller('v1/auth/apple')
@Tag('CrossAccountProtection')
export class AppleNotificationsController {
  constructor(private readonly protection: CrossAccountProtectionService) {}

  @Post('events')
  @HttpCode(200)
  @Allow('apple')
  @UseGuards(AppleNotificationGuard)
  @Describe({
    summary: 'Receive a server-to-server notification from Apple',
    description: "200 once the event's effects are committed. 404 if Sign in with Apple is off.",
    body: z.object({ payload: z.string().describe('A JWT that Apple signed.') }),
    errors: ['not_found', 'apple_unavailable'],
  })
  receive(@Caller() token: SecurityEventToken): Promise<void> {
    return this.protection.receive(token);
  }
}
