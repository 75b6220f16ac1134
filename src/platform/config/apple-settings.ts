import type { KeyObject } from 'node:crypto';
import type { SettingName, SettingValues } from './settings.schema.js';

export interface AppleSettings {
  clientIds: string[];
  /** The Services ID. Without it, the pages do not offer Apple. */
  webClientId: string | undefined;
  /** The key that signs our client secrets. Without it, we cannot revoke Apple's tokens. */
  key: { teamId: string; keyId: string; privateKey: KeyObject } | undefined;
  emulatorUrl: string | undefined;
}

/** Build tools and other sign-in libraries use these names too, so we read them only with `APPLE_CLIENT_IDS`. */
export const APPLE_KEY_SETTINGS = ['APPLE_TEAM_ID', 'APPLE_KEY_ID', 'APPLE_PRIVATE_KEY'] as const;

/** Pairs of a condition and the problem to report if it is true. */
export function appleRules(
  values: Partial<SettingValues>,
  given: (name: SettingName) => boolean,
): [unknown, string][] {
  const enabled = given('APPLE_CLIENT_IDS');
  const missing = APPLE_KEY_SETTINGS.filter((name) => !given(name));
  const restriction = (['GOOGLE_HOSTED_DOMAINS', 'WORKSPACE_CUSTOMER_ID'] as const).find(given);
  return [
    [
      !enabled && (given('APPLE_WEB_CLIENT_ID') || given('APPLE_EMULATOR_URL')),
      'APPLE_CLIENT_IDS is required with APPLE_WEB_CLIENT_ID and APPLE_EMULATOR_URL: list your bundle IDs and Services ID',
    ],
    [
      values.APPLE_WEB_CLIENT_ID && values.APPLE_CLIENT_IDS?.includes(values.APPLE_WEB_CLIENT_ID) === false,
      'APPLE_WEB_CLIENT_ID must be one of APPLE_CLIENT_IDS',
    ],
    [
      (given('APPLE_KEY_ID') || given('APPLE_PRIVATE_KEY')) && missing.length > 0,
      `${missing.join(' and ')} must be set too: Apple's key needs APPLE_TEAM_ID, APPLE_KEY_ID and APPLE_PRIVATE_KEY`,
    ],
    [
      enabled && restriction,
      `APPLE_CLIENT_IDS cannot be used with ${String(restriction)}, which admits only your organisation: ` +
        'anyone could sign in with Apple. Remove the APPLE_ settings',
    ],
  ];
}

export function toAppleSettings(values: SettingValues): AppleSettings | undefined {
  const { APPLE_TEAM_ID: teamId, APPLE_KEY_ID: keyId, APPLE_PRIVATE_KEY: privateKey } = values;
  return (
    values.APPLE_CLIENT_IDS && {
      clientIds: values.APPLE_CLIENT_IDS,
      webClientId: values.APPLE_WEB_CLIENT_ID,
      key: teamId && keyId && privateKey ? { teamId, keyId, privateKey } : undefined,
      emulatorUrl: values.APPLE_EMULATOR_URL,
    }
  );
}
