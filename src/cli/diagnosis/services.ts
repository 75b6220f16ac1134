import type { JsonObject } from '../../platform/common/json.js';
import { type Service, settingKey } from '../../platform/config/services.js';
import type { Settings } from '../../platform/config/settings.js';
import { type AnyToken, isUserToken, serviceNameIn } from '../../sessions/tokens/token-kinds.js';
import type { Finding } from './findings.js';

function summaryOf({ name, audience, calls, admin }: Service, { services }: Settings): string {
  const targets = calls.map((target) => services.withAudience(target)?.name);
  const parts = [
    audience && `audience ${audience}`,
    targets.length > 0 && `calls ${targets.join(', ')}`,
    admin && `may ${admin} in the admin API`,
  ];
  return `${name}: ${parts.filter(Boolean).join('; ')}`;
}

/** Lists the services, and warns if several of them receive the general token. */
export function checkServices(settings: Settings): Finding[] {
  const { services, serviceClients } = settings;
  const lines = services.all.map((service) => summaryOf(service, settings));
  // A client that has only CALLS or ADMIN is taken for a job, which receives no tokens.
  const general = [...new Set(serviceClients.map(({ name }) => name))].filter(
    (name) => !services.named(name),
  );
  const [first = ''] = general;
  if (general.length < 2)
    return lines.length > 0 ? [{ check: 'services', result: 'pass', detail: lines.join('\n') }] : [];
  const warning =
    `${general.join(', ')} share the general audience. Each could use a user's token at the others, or to delete the ` +
    `account. Give each one that receives users' tokens its own audience, such as SERVICE_${settingKey(first)}_AUDIENCE.`;
  return [{ check: 'services', result: 'warn', detail: [warning, ...lines].join('\n') }];
}

/** The claims are not verified yet. */
export function kindOfAccessToken({ services }: Settings, { sub, aud }: JsonObject): string {
  if (serviceNameIn(String(sub)) !== undefined) return 'machine token';
  return services.withAudience(aud) ? 'narrowed access token' : 'access token';
}

/** Says where a narrowed token or a machine token passes. It returns nothing for a general token. */
export function describeUse({ services }: Settings, access: AnyToken): Finding[] {
  const target = services.withAudience(access.claims.aud);
  if (!target) return [];
  const detail = isUserToken(access)
    ? `It passes only at ${target.name}. /v1/verify and the account's routes refuse it.`
    : `It passes only at ${target.name}, on routes that name ${access.claims.client_id} as a caller.`;
  return [{ check: 'service', result: 'pass', detail }];
}
