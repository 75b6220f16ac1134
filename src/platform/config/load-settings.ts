import { appleRules } from './apple-settings.js';
import type { Environment } from './environment.js';
import { type Given, givenValues } from './given-values.js';
import { misspeltSettings } from './misspelt-settings.js';
import { readServices } from './service-settings.js';
import { isExpanded, isPath, schemaIn, unquoted } from './setting-types.js';
import { generalAudienceOf, Settings } from './settings.js';
import { SETTINGS, type SettingName, type SettingValues } from './settings.schema.js';
import { readEndpoints } from './webhook-settings.js';

export class SettingsError extends Error {
  constructor(readonly problems: string[]) {
    super(`The settings are not valid:\n${problems.map((problem) => `  - ${problem}`).join('\n')}`);
  }
}

/** Checks the rules that involve several settings. A setting that is invalid by itself is absent from `values`. */
function conflicts(
  values: Partial<SettingValues>,
  { texts, faults }: Given,
  env: Environment,
  needsGoogle: boolean,
): string[] {
  const given = (name: SettingName): boolean => texts[name] !== undefined || faults.has(name);
  const production = unquoted(env.NODE_ENV?.trim() ?? '').toLowerCase() === 'production';
  const urlSchema = schemaIn(values.DATABASE_URL ?? '');
  const host = given('PUBLIC_URL') ? values.PUBLIC_URL && new URL(values.PUBLIC_URL).hostname : 'localhost';
  const { GOOGLE_WEB_CLIENT_ID: webClientId, COOKIE_DOMAIN: cookieDomain } = values;
  const welcome = URL.parse(values.WELCOME_URL ?? '')?.origin;
  const ownOrigin = URL.parse(values.PUBLIC_URL ?? `http://localhost:${String(values.PORT)}`)?.origin;
  const rules: [unknown, string][] = [
    [
      needsGoogle && !given('GOOGLE_CLIENT_IDS'),
      'GOOGLE_CLIENT_IDS is required: list your OAuth client IDs, or try `tokensignin demo`',
    ],
    [
      webClientId && values.GOOGLE_CLIENT_IDS?.includes(webClientId) === false,
      'GOOGLE_WEB_CLIENT_ID must be one of GOOGLE_CLIENT_IDS',
    ],
    ...(['GOOGLE_EMULATOR_URL', 'APPLE_EMULATOR_URL'] as const).map((name): [unknown, string] => [
      production && given(name),
      `${name} must not be set when NODE_ENV is production: an emulator signs in anyone`,
    ]),
    ...appleRules(values, given),
    [
      given('SIGN_UP_HOOK_URL') && !given('SIGN_UP_HOOK_SECRET'),
      'SIGN_UP_HOOK_SECRET is required with SIGN_UP_HOOK_URL; try `echo whsec_$(openssl rand -base64 32)`',
    ],
    [
      given('SIGN_UP_HOOK_SECRET') && !given('SIGN_UP_HOOK_URL'),
      'SIGN_UP_HOOK_URL is required with SIGN_UP_HOOK_SECRET; to turn the hook off, remove both',
    ],
    [production && !given('PUBLIC_URL'), 'PUBLIC_URL is required when NODE_ENV is production'],
    [values.PORT === 0 && !given('PUBLIC_URL'), 'PUBLIC_URL is required when PORT is 0'],
    [
      given('DATABASE_URL') && !given('AUTH_SECRET'),
      'AUTH_SECRET is required with PostgreSQL, the same on every replica; try `openssl rand -hex 32`',
    ],
    [
      urlSchema && values.DATABASE_SCHEMA && urlSchema !== values.DATABASE_SCHEMA,
      'DATABASE_SCHEMA and the schema in DATABASE_URL differ; remove one',
    ],
    [
      (given('WORKSPACE_GROUP_ROLES') || given('WORKSPACE_ADMIN_SUBJECT')) && !given('WORKSPACE_CUSTOMER_ID'),
      'WORKSPACE_CUSTOMER_ID is required with WORKSPACE_GROUP_ROLES and WORKSPACE_ADMIN_SUBJECT',
    ],
    [
      values.TRUST_PROXY?.includes('none') && values.TRUST_PROXY.length > 1,
      'TRUST_PROXY must be either none or a list of addresses',
    ],
    [
      welcome && welcome !== ownOrigin && !values.ALLOWED_ORIGINS?.includes(welcome),
      'WELCOME_URL must be on the origin of PUBLIC_URL, or on one of ALLOWED_ORIGINS',
    ],
    [
      cookieDomain && host && !`.${host}`.endsWith(`.${cookieDomain}`),
      'COOKIE_DOMAIN must be the host of PUBLIC_URL or a parent of it, or browsers drop the cookie',
    ],
  ];
  return rules.filter(([broken]) => broken).map(([, problem]) => problem);
}

/** A guessable secret may already encrypt data. So we allow it beside a real one, to let the operator rotate it. */
function guessableSecrets(secrets: string[] = []): { problems: string[]; warnings: string[] } {
  const guessable = secrets.map(unquoted).filter((it) => isPath(it) || !isExpanded(it));
  const fault = "AUTH_SECRET holds a file's path or a variable's name, which anyone can guess";
  if (guessable.length === 0) return { problems: [], warnings: [] };
  if (guessable.length < secrets.length)
    return { problems: [], warnings: [`${fault}. Drop it once its rotation is done.`] };
  const remedy =
    'To read a file, use AUTH_SECRET_FILE. If the service has run with this text, list a new secret ' +
    'and then this text, with a comma between, and follow "A key or secret has leaked" in the runbook';
  return { problems: [`${fault}. ${remedy}`], warnings: [] };
}

/**
 * Validates the environment, and names every setting at fault at once. An empty value counts as unset.
 * Commands that only touch the database pass `needsGoogle: false`; without client IDs no token is accepted.
 */
export function loadSettings(env: Environment, { needsGoogle = true } = {}): Settings {
  const values: Record<string, unknown> = {};
  const given = givenValues(env);
  const { warnings } = given;
  const problems = [...given.faults.values()];
  for (const [name, { schema }] of Object.entries(SETTINGS)) {
    const result = schema.safeParse(given.texts[name]);
    if (result.success) values[name] = result.data;
    else problems.push(`${name} ${result.error.issues[0]?.message ?? 'is not valid'}`);
  }
  const webhooks = readEndpoints(env, given.texts);
  warnings.push(...webhooks.warnings);
  problems.push(...webhooks.problems, ...conflicts(values, given, env, needsGoogle));
  const { SERVICE_CLIENTS: clients = [] } = values as Partial<SettingValues>;
  const { services, misspelt, ...ofServices } = readServices(env, clients, generalAudienceOf(values));
  warnings.push(...ofServices.warnings);
  problems.push(...ofServices.problems);
  for (const findings of [
    misspelt,
    misspeltSettings(env),
    guessableSecrets(values.AUTH_SECRET as string[] | undefined),
  ]) {
    // A CLI command signs nobody in, and may be needed in an emergency, so it only warns.
    (needsGoogle ? problems : warnings).push(...findings.problems);
    warnings.push(...findings.warnings);
  }
  if (/(^|[\s,])g(oogle)?mail\.com($|[\s,])/i.test(given.texts.GOOGLE_HOSTED_DOMAINS ?? '')) {
    warnings.push(
      'gmail.com in GOOGLE_HOSTED_DOMAINS admits nobody: a Gmail account has no hosted domain. To admit only certain ' +
        'people, unset it, set SIGN_UP=invited, and make invitations with `tokensignin users invite`.',
    );
  }
  if (problems.length > 0) throw new SettingsError(problems);
  return new Settings(values as SettingValues, webhooks.endpoints, warnings, services);
}
