import { ApiError } from '../../platform/common/errors.js';
import type { AppleSettings } from '../../platform/config/apple-settings.js';
import type { Settings } from '../../platform/config/settings.js';

/** Returns Apple's settings, or throws a 404 if Sign in with Apple is off. */
export function requireApple({ apple }: Settings): AppleSettings {
  if (apple) return apple;
  throw new ApiError('not_found', 'Sign in with Apple is off. To turn it on, set APPLE_CLIENT_IDS.');
}
