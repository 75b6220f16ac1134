import { Module } from '@nestjs/common';
import { AccessModule } from '../../http/access/access.module.js';
import { FlowsModule } from '../../http/flows/flows.module.js';
import { BrandingModule } from '../../http/pages/branding.service.js';
import { LifecycleModule } from '../../sessions/lifecycle/lifecycle.module.js';
import { SessionsModule } from '../../sessions/sessions.module.js';
import { TokensModule } from '../../sessions/tokens/tokens.module.js';
import { AuthService } from '../auth.service.js';
import { ProviderReturnController } from './provider-return.controller.js';

@Module({
  imports: [AccessModule, BrandingModule, FlowsModule, LifecycleModule, SessionsModule, TokensModule],
  controllers: [ProviderReturnController],
  providers: [AuthService],
})
export class ProviderReturnModule {}
