import { Module } from '@nestjs/common';
import { AppleModule } from '../../providers/apple/apple.module.js';
import { GoogleModule } from '../../providers/google/google.module.js';
import { SessionsModule } from '../../sessions/sessions.module.js';
import { AnswersService } from './answers.service.js';
import { FlowsService } from './flows.service.js';

@Module({
  imports: [AppleModule, GoogleModule, SessionsModule],
  providers: [AnswersService, FlowsService],
  exports: [AnswersService, FlowsService],
})
export class FlowsModule {}
