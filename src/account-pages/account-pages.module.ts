import { Module } from '@nestjs/common';
import { AccessModule } from '../http/access/access.module.js';
import { FlowsModule } from '../http/flows/flows.module.js';
import { LifecycleModule } from '../sessions/lifecycle/lifecycle.module.js';
import { SelfDeletionModule } from '../sessions/lifecycle/self-deletion.module.js';
import { AuditModule } from '../events/audit/audit.module.js';
import { GoogleModule } from '../providers/google/google.module.js';
import { BrandingModule } from '../http/pages/branding.module.js';
import { SessionsModule } from '../sessions/sessions.module.js';
import { IdentityFormsController } from './identity-forms.controller.js';
import { PagesController } from './pages.controller.js';
import { PagesService } from './pages.service.js';
import { SignInPagesService } from './sign-in-pages.service.js';

@Module({
  imports: [
    AccessModule,
    FlowsModule,
    LifecycleModule,
    SelfDeletionModule,
    AuditModule,
    GoogleModule,
    BrandingModule,
    SessionsModule,
  ],
  controllers: [PagesController, IdentityFormsController],
  providers: [PagesService, SignInPagesService],
  exports: [PagesService],
})
export class AccountPagesModule {}
