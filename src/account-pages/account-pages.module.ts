import { Module } from '@nestjs/common';
import { AccessModule } from '../http/access/access.module.js';
import { LifecycleModule } from '../sessions/lifecycle/lifecycle.module.js';
import { AuditModule } from '../events/audit/audit.module.js';
import { GoogleModule } from '../providers/google/google.module.js';
import { BrandingModule } from '../http/pages/branding.service.js';
import { SessionsModule } from '../sessions/sessions.module.js';
import { PagesController } from './pages.controller.js';
import { PagesService } from './pages.service.js';

@Module({
  imports: [AccessModule, LifecycleModule, AuditModule, GoogleModule, BrandingModule, SessionsModule],
  controllers: [PagesController],
  providers: [PagesService],
})
export class AccountPagesModule {}
