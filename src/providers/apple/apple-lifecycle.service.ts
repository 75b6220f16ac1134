import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { SECOND } from '../../platform/common/clock.js';
import { Log } from '../../platform/common/log.js';
import { Metrics } from '../../platform/common/metrics.js';
import { repeat, type Repetition } from '../../platform/common/repeat.js';
import { Settings } from '../../platform/config/settings.js';
import { AppleHttpService } from './apple-http.service.js';
import { AppleKeysService } from './apple-keys.service.js';

/**
 * Keeps Apple's keys in the cache while the server runs. Apple does not send a notification twice, so we must
 * be able to check one even if the keys cannot be fetched at that moment. CLI commands never load this module.
 */
@Injectable()
export class AppleLifecycleService implements OnApplicationBootstrap, OnApplicationShutdown {
  private task: Repetition | undefined;

  constructor(
    private readonly keys: AppleKeysService,
    private readonly http: AppleHttpService,
    private readonly settings: Settings,
    private readonly metrics: Metrics,
    private readonly log: Log,
  ) {}

  onApplicationBootstrap(): void {
    const { apple } = this.settings;
    if (!apple) return;
    if (apple.emulatorUrl) {
      this.log.warn(
        { emulator: apple.emulatorUrl },
        'APPLE_EMULATOR_URL IS SET: whoever reaches the emulator can sign in as anyone. Never use it with real users.',
      );
    }
    const { document } = this.keys;
    this.metrics.gauge(
      'apple_keys_age_seconds',
      "Since Apple's keys were last fetched; +Inf if never.",
      () => document.age / SECOND,
    );
    void document.keepWarm();
    this.task = repeat(
      15 * SECOND,
      () => document.keepWarm(),
      (err) => this.log.warn({ err }, "Fetching Apple's keys failed, and will be tried again"),
    );
  }

  async onApplicationShutdown(): Promise<void> {
    this.http.close();
    await this.task?.stop();
  }
}
