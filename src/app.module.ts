import { type DynamicModule, Module } from '@nestjs/common';
import { MeModule } from './auth/me/me.module.js';
import { AdminModule } from './admin/admin.module.js';
import { AuthModule } from './auth/auth.module.js';
import { CommonModule, type Runtime } from './platform/common/common.module.js';
import { ConsoleModule } from './admin/console/console.module.js';
import { CrossAccountProtectionModule } from './cross-account-protection/cross-account-protection.module.js';
import { DatabaseModule } from './platform/database/database.module.js';
import { GatewayModule } from './gateway/gateway.module.js';
import { HealthModule } from './server/health/health.module.js';
import { MaintenanceModule } from './server/maintenance/maintenance.module.js';
import { ServerModule } from './server/server.module.js';
import { OpenApiModule } from './http/openapi/openapi.module.js';
import { AccountPagesModule } from './account-pages/account-pages.module.js';

@Module({
  imports: [
    AuthModule,
    MeModule,
    CrossAccountProtectionModule,
    GatewayModule,
    AdminModule,
    AccountPagesModule,
    ConsoleModule,
    HealthModule,
    OpenApiModule,
    MaintenanceModule,
    ServerModule,
  ],
})
export class AppModule {
  static register(runtime: Runtime): DynamicModule {
    return {
      module: AppModule,
      imports: [CommonModule.register(runtime), DatabaseModule.register(runtime, 'apply')],
    };
  }
}
