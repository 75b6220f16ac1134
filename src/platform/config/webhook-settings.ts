import { z } from 'zod';
import type { Environment } from './environment.js';
import * as type from './setting-types.js';

export const WEBHOOK_TYPES = ['user.created', 'user.updated', 'user.deleted', 'user.security_event'] as const;
export type WebhookType = (typeof WEBHOOK_TYPES)[number];

export interface Endpoint {
  /** In lower case. */
  name: string;
  url: string;
  /** Every delivery is signed with each of these. */
  secrets: Buffer[];
  events: WebhookType[];
}

const PARTS = {
  URL: type.webhookUrl,
  SECRET: z
    .string(
      "is required with that endpoint's URL. If the URL is another program's, keep it from this service",
    )
    .pipe(type.webhookSecrets),
  EVENTS: type.list(z.enum(WEBHOOK_TYPES, `must hold any of ${WEBHOOK_TYPES.join(', ')}`)).optional(),
};

const VARIABLE = /^WEBHOOK_([A-Z\d][A-Z\d_]{0,39}?)_(URL|SECRET|EVENTS)(_FILE)?$/;

/**
 * The names of the endpoints that have a URL. A secret without a URL probably belongs to the app, for example for
 * its payment provider.
 */
function endpointsIn(env: Environment): string[] {
  const names = Object.keys(env).flatMap((variable) => {
    const [, name, part] = VARIABLE.exec(variable) ?? [];
    return name && part === 'URL' && type.unquoted(env[variable]?.trim() ?? '') ? name : [];
  });
  return [...new Set(names)].sort();
}

/** The names of all settings of the endpoints in `env`. */
export const webhookSettingsIn = (env: Environment): string[] =>
  endpointsIn(env).flatMap((name) => Object.keys(PARTS).map((part) => `WEBHOOK_${name}_${part}`));

export function readEndpoints(
  env: Environment,
  texts: Record<string, string | undefined>,
): { endpoints: Endpoint[]; problems: string[]; warnings: string[] } {
  const known = webhookSettingsIn(env);
  const warnings = Object.keys(env)
    .filter(
      (name) =>
        /^WEBHOOK_\w+$/i.test(name) && env[name]?.trim() && !known.includes(name.replace(/_FILE$/, '')),
    )
    .map(
      (name) =>
        `${name} is ignored. An endpoint has WEBHOOK_<NAME>_URL, WEBHOOK_<NAME>_SECRET and perhaps WEBHOOK_<NAME>_EVENTS.`,
    );
  const problems: string[] = [];
  const endpoints = endpointsIn(env).flatMap((name) => {
    const given = Object.keys(PARTS).map((part) => [part, texts[`WEBHOOK_${name}_${part}`]]);
    const { data, error } = z.object(PARTS).safeParse(Object.fromEntries(given));
    for (const { path, message } of error?.issues ?? [])
      problems.push(`WEBHOOK_${name}_${String(path[0])} ${message}`);
    return data
      ? {
          name: name.toLowerCase(),
          url: data.URL,
          secrets: data.SECRET,
          events: data.EVENTS ?? [...WEBHOOK_TYPES],
        }
      : [];
  });
  return { endpoints, problems, warnings };
}
