import { Module } from '@nestjs/common';
import { generatedSecret } from '../config/generated-secret.js';
import { Settings } from '../config/settings.js';
import { Secrets } from './secrets.js';

const secrets = {
  provide: Secrets,
  inject: [Settings],
  useFactory: ({ authSecrets, storage }: Settings) =>
    new Secrets(authSecrets ?? [generatedSecret(storage.dataDir)]),
};

/**
 * This is separate from `CommonModule` because it may write a new secret to disk, which a dry run must not
 * do.
 */
@Module({ providers: [secrets], exports: [secrets] })
export class SecretsModule {}
