import { Module } from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';
import { AccessModule } from '../access/access.module.js';
import { DocsController } from './docs.controller.js';
import { RouteCatalogService } from './route-catalog.service.js';

@Module({
  imports: [DiscoveryModule, AccessModule],
  controllers: [DocsController],
  providers: [RouteCatalogService],
})
export class OpenApiModule {}
