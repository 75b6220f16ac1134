import { Controller, HttpCode, Post, UseGuards } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyReply } from 'fastify';
import { Allow, Caller, Describe, OwnReply } from '../http/access/route.decorator.js';
import type { SecurityEventToken } from '../providers/google/security-event.js';
import { CrossAccountProtectionService } from './cross-account-protection.service.js';
import { SecurityEventGuard } from './security-event.guard.js';

@Controller('v1/risc')
export class CrossAccountProtectionController {
  constructor(private readonly protection: CrossAccountProtectionService) {}

  @Post('events')
  @HttpCode(202)
  @Allow('google')
  @UseGuards(SecurityEventGuard)
  @RouteConfig({ errorFormat: 'risc' })
  @Describe({
    summary: 'Receive a security event from Google (RFC 8935)',
    description: "202 once the event's effects are committed. 503 asks Google to send it again.",
  })
  async receive(@Caller() token: SecurityEventToken, @OwnReply() reply: FastifyReply): Promise<void> {
    await this.protection.receive(token);
    void reply.send();
  }
}
