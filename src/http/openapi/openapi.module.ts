import { Module } from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';
import { AccessModule } from '../access/access.module.js';
import { DocsController } from './docs.controller.js';
import { RouteCatalog } from './route-catalog.service.js';

@Module({
  imports: [DiscoveryModule, AccessModule],
  controllers: [DocsController],
  providers: [RouteCatalog],
})
export class OpenApiModule {}
