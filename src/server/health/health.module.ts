import { Module } from '@nestjs/common';
import { AppleModule } from '../../providers/apple/apple.module.js';
import { GoogleModule } from '../../providers/google/google.module.js';
import { RevocationsModule } from '../../sessions/revocations/revocations.module.js';
import { HealthController } from './health.controller.js';
import { MetricsController } from './metrics.controller.js';

@Module({
  imports: [AppleModule, GoogleModule, RevocationsModule],
  controllers: [HealthController, MetricsController],
})
export class HealthModule {}
