import { type DynamicModule, Module } from '@nestjs/common';
import { Settings } from '../config/settings.js';
import { Clock } from './clock.js';
import { Log } from './log.js';
import { Metrics } from './metrics.js';

/** The values that a server or a command is started with. Each can be injected by its class. */
export interface Runtime {
  settings: Settings;
  log: Log;
  clock: Clock;
}

@Module({})
export class CommonModule {
  static register({ settings, log, clock }: Runtime): DynamicModule {
    const providers = [
      { provide: Settings, useValue: settings },
      { provide: Log, useValue: log },
      { provide: Clock, useValue: clock },
      { provide: Metrics, useValue: new Metrics() },
    ];
    return { module: CommonModule, global: true, providers, exports: providers };
  }
}
