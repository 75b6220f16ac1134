import type { Settings } from '../../platform/config/settings.js';

export const TOKEN_EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';

/** The grants that `/oauth/token` accepts with these settings. */
export function grantTypes({ services }: Settings): string[] {
  return services.hasTargets ? ['refresh_token', TOKEN_EXCHANGE, 'client_credentials'] : ['refresh_token'];
}
