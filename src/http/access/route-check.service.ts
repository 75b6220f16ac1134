import { Injectable, type OnModuleInit } from '@nestjs/common';
import { GUARDS_METADATA } from '@nestjs/common/constants.js';
import { DiscoveryService, MetadataScanner, Reflector } from '@nestjs/core';
import { CALLERS } from './route.decorator.js';
import { TokenCheckedGuard } from './token-checked.guard.js';

/** Stops the start if a route takes a provider's token but has no guard that could check it. */
@Injectable()
export class RouteCheckService implements OnModuleInit {
  constructor(
    private readonly discovery: DiscoveryService,
    private readonly scanner: MetadataScanner,
    private readonly reflector: Reflector,
  ) {}

  onModuleInit(): void {
    for (const { metatype: controller } of this.discovery.getControllers()) {
      if (!controller) continue;
      const prototype = controller.prototype as Record<string, () => unknown>;
      for (const name of this.scanner.getAllMethodNames(prototype)) {
        const handler = prototype[name] as () => unknown;
        const [first] = [controller, handler].flatMap(
          (target) => this.reflector.get<unknown[] | undefined>(GUARDS_METADATA, target) ?? [],
        );
        if (first !== TokenCheckedGuard) continue;
        const callers = this.reflector.get<string>(CALLERS, handler);
        throw new Error(
          `${controller.name}.${name} has no guard to check its token. Put @UseGuards below @Allow('${callers}').`,
        );
      }
    }
  }
}
