import type { Apple } from './apple/apple.js';
import { DEVELOPER_KEY } from './apple/developer-key.js';

interface RunningEmulator {
  url: string;
  clientIds: readonly string[];
  apple: Apple;
}

/** The environment variables that point a service at this emulator, for each provider. */
export function serviceSettings({
  url,
  clientIds,
  apple,
}: RunningEmulator): Record<'google' | 'apple', Record<string, string>> {
  return {
    google: { GOOGLE_EMULATOR_URL: url, GOOGLE_CLIENT_IDS: clientIds.join(',') },
    apple: {
      APPLE_EMULATOR_URL: url,
      APPLE_CLIENT_IDS: apple.clientIds.join(','),
      APPLE_WEB_CLIENT_ID: apple.webClientId,
      APPLE_TEAM_ID: DEVELOPER_KEY.teamId,
      APPLE_KEY_ID: DEVELOPER_KEY.keyId,
      // The body of the PEM file on one line, which needs no quotes in a shell.
      APPLE_PRIVATE_KEY: DEVELOPER_KEY.privateKey.export({ type: 'pkcs8', format: 'der' }).toString('base64'),
    },
  };
}
