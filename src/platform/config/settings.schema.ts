import { z } from 'zod';
import { appleId, applePrivateKey } from './apple-key.js';
import * as type from './setting-types.js';

export interface Setting<T> {
  schema: z.ZodType<T>;
  /** The default, as the settings page shows it. */
  shown: string;
  meaning: string;
}

function withDefault<T>(schema: z.ZodType<T, string>, text: string, meaning: string): Setting<T> {
  return { schema: schema.prefault(text), shown: `\`${text}\``, meaning };
}

function optional<T>(schema: z.ZodType<T>, shown: string, meaning: string): Setting<T | undefined> {
  return { schema: schema.optional(), shown, meaning };
}

/** Every setting. The table in docs/settings.md is made from this one. */
export const SETTINGS = {
  GOOGLE_CLIENT_IDS: optional(
    type.list(type.clientId),
    'required',
    'Accepted audiences: the web, Android and iOS client IDs.',
  ),
  GOOGLE_WEB_CLIENT_ID: optional(
    type.clientId,
    'the first client ID',
    'The one of `GOOGLE_CLIENT_IDS` that `/login` uses.',
  ),
  GOOGLE_HOSTED_DOMAINS: optional(
    type.list(z.union([z.literal('*'), type.domain], 'must hold domains such as example.com, or *')),
    'anyone',
    'Allowed `hd` values, in any letter case. `*` is any Workspace account.',
  ),
  APPLE_CLIENT_IDS: optional(
    type.list(type.clientId),
    'unset',
    'Turns on Sign in with Apple. Accepted audiences: your bundle IDs and your Services ID.',
  ),
  APPLE_WEB_CLIENT_ID: optional(
    type.clientId,
    'no Apple button',
    'The Services ID that `/login` uses. It must be one of `APPLE_CLIENT_IDS`.',
  ),
  APPLE_TEAM_ID: optional(appleId, 'unset', 'The ID of your Apple developer team.'),
  APPLE_KEY_ID: optional(appleId, 'unset', 'The ID of your Sign in with Apple key.'),
  APPLE_PRIVATE_KEY: optional(
    applePrivateKey,
    'unset',
    "The text of that key's `.p8` file. The key revokes Apple's token when a user deletes their account.",
  ),
  APPLE_EMULATOR_URL: optional(
    type.origin,
    'unset',
    "Replaces Apple's origin in every outgoing call. Refused under `NODE_ENV=production`.",
  ),
  SIGN_UP: withDefault(
    z.enum(['open', 'invited'], 'must be open or invited'),
    'open',
    'With `invited`, only an [invitation](who-may-join.md#invitations) makes a new user.',
  ),
  SIGN_UP_HOOK_URL: optional(type.webhookUrl, 'unset', 'We ask this URL before we create a user.'),
  SIGN_UP_HOOK_SECRET: optional(
    type.webhookSecrets,
    'unset',
    "Signs the requests to the sign-up hook, like a webhook's secret. A list rotates it.",
  ),
  WORKSPACE_CUSTOMER_ID: optional(
    z
      .string()
      .regex(
        /^[a-z\d]{5,20}$/i,
        "must be the ID from the Admin console's account settings, such as C01abc23d",
      ),
    'unset',
    "Follows this organisation's [directory](who-may-join.md#follow-a-workspace-directory).",
  ),
  WORKSPACE_SYNC_INTERVAL: withDefault(type.duration('1s', '1d'), '1m', 'How often the directory is read.'),
  WORKSPACE_ADMIN_SUBJECT: optional(
    type.address,
    'unset',
    'The administrator to act as, under domain-wide delegation.',
  ),
  WORKSPACE_GROUP_ROLES: optional(type.list(type.groupRole), 'none', '`group@example.com=role` pairs.'),
  GOOGLE_EMULATOR_URL: optional(
    type.origin,
    'unset',
    "Replaces Google's origin in every outgoing call. Refused under `NODE_ENV=production`.",
  ),
  GOOGLE_APPLICATION_CREDENTIALS: optional(
    z.string(),
    "Google's default credentials",
    'A file of credentials, for the `risc` commands and for reading the Workspace directory.',
  ),
  HOST: withDefault(z.string(), '127.0.0.1', 'The address to listen on. The image sets `0.0.0.0`.'),
  PORT: withDefault(type.integer(0, 65_535), '3000', 'The port to listen on.'),
  PUBLIC_URL: optional(
    type.baseUrl,
    '`http://localhost:PORT`',
    'The issuer. May have a path, which the gateway strips. Required in production.',
  ),
  APP_NAME: withDefault(
    z.string().max(80, 'must be 80 characters or fewer'),
    'tokensignin',
    'The name on the sign-in and account pages.',
  ),
  BRAND_LOGO_URL: optional(type.link, 'a letter', 'An image for the top of the pages, shown 32 pixels high.'),
  BRAND_COLOR: optional(
    type.colour,
    'blue',
    "The pages' accent, such as `0a7d55`. It is shaded until it is readable.",
  ),
  BRAND_APP_URL: optional(type.link, 'no link', 'For the link to your app, at the foot of the pages.'),
  BRAND_PRIVACY_URL: optional(type.link, 'no link', 'For the link to your privacy notice.'),
  BRAND_TERMS_URL: optional(type.link, 'no link', 'For the link to your terms.'),
  BRAND_SUPPORT_URL: optional(
    type.linkOrMail,
    'no link',
    'For the link to your support. It may be `mailto:`.',
  ),
  PAGE_TEXTS_DIR: optional(
    z.string(),
    'unset',
    'A folder with [your own texts or languages](browsers.md#languages).',
  ),
  WELCOME_URL: optional(
    type.linkOrPath,
    'unset',
    "Where a browser's [first sign-in](browsers.md#welcoming-a-new-user) leads: a path, or a URL on an allowed origin.",
  ),
  DATA_DIR: withDefault(z.string(), './data', 'Holds the SQLite file and the generated secret, mode 0600.'),
  DATABASE_URL: optional(type.postgresUrl, 'SQLite', '`postgres://…` selects PostgreSQL.'),
  DATABASE_SCHEMA: optional(
    type.schemaName,
    "the URL's `schema`, else the search path",
    'The PostgreSQL schema of our tables. It is created if it is missing.',
  ),
  DATABASE_POOL_SIZE: withDefault(
    type.integer(8, 500),
    '16',
    'PostgreSQL connections per replica, besides one for `LISTEN`. Seven are kept for revocations and checks.',
  ),
  DATABASE_PREPARED_STATEMENTS: withDefault(
    type.flag,
    'true',
    'Prepared statements turn off automatically behind a pooler that does not support them. `false` never tries them.',
  ),
  AUTH_SECRET: optional(
    type.list(
      z
        .string()
        .refine((text) => text.length >= 32 || !type.isPath(text), type.notAPath('AUTH_SECRET'))
        .pipe(type.secret),
    ),
    'generated',
    '32 characters or more. Required with PostgreSQL. To rotate it, give a list: the first encrypts, and all decrypt.',
  ),
  TOKEN_AUDIENCE: optional(z.string().max(255), '`PUBLIC_URL`', 'The `aud` of general access tokens.'),
  TOKEN_ALGORITHM: withDefault(
    z.enum(['ES256', 'RS256'], 'must be ES256 or RS256'),
    'ES256',
    'Or `RS256`. A change starts a key rotation.',
  ),
  TOKEN_CACHE_SIZE: optional(
    type.integer(1, 5_000_000),
    '250,000 tokens, and 100,000 of each other',
    'How many checked tokens a replica remembers, and as many cookies and narrowed tokens. A token takes 40 bytes, the others under 2 KB.',
  ),
  ACCESS_TOKEN_TTL: withDefault(type.duration('1s', '1d'), '10m', 'The lifetime of an access token.'),
  SESSION_IDLE_TTL: withDefault(type.duration('1s', '3650d'), '30d', 'A session unused for this long ends.'),
  SESSION_MAX_TTL: withDefault(type.duration('1s', '3650d'), '180d', 'A session this old ends, used or not.'),
  WORKSPACE_SESSION_MAX_TTL: withDefault(
    type.duration('1s', '3650d'),
    '7d',
    'A further limit for accounts with `hd`, about which Google reportedly sends no security events.',
  ),
  REFRESH_GRACE: withDefault(
    type.duration('0', '1h'),
    '30s',
    'How long a spent refresh token still gets the same successor. `0` makes every reuse end the session.',
  ),
  REFRESH_RECOVERY: withDefault(
    type.flag,
    'true',
    'After the grace, a spent refresh token whose successor was never used gets a new one. `false` ends the session.',
  ),
  ACCOUNT_DELETION_WINDOW: optional(
    type.duration('1m', '1d'),
    'any session',
    'Users can delete their account only from a session that is at most this old, such as `5m`.',
  ),
  MAX_STALENESS: withDefault(
    type.duration('2s', '1h'),
    '30s',
    'How long a replica that cannot reach the database still accepts tokens, including those revoked in that time.',
  ),
  KEY_ROTATION_PERIOD: withDefault(type.duration('1s', '3650d'), '30d', 'How long each key signs.'),
  REQUIRE_NONCE: withDefault(type.flag, 'false', 'Every ID token must carry an unspent nonce of ours.'),
  SERVICE_CLIENTS: optional(
    type.list(type.serviceClient),
    'none',
    '`name:secret` pairs, for introspection, the feed, metrics and [services](services.md). Repeat a name to rotate its secret.',
  ),
  ADMIN_TOKEN: optional(
    z
      .string()
      .refine((text) => !type.isPath(text), type.notAPath('ADMIN_TOKEN'))
      .pipe(type.secret)
      .refine((text) => /^[!-~]*$/.test(text), 'must be printable ASCII without spaces')
      .refine(type.isExpanded, type.NOT_EXPANDED),
    'unset',
    '32 characters or more. Unset, the admin routes answer 404, unless a service may use them.',
  ),
  ADMIN_ROLE: optional(
    type.label,
    'unset',
    'The role that opens the [console](console.md). Unset, that answers 404.',
  ),
  ALLOWED_ORIGINS: optional(
    type.list(type.pageOrigin),
    'our own',
    "Origins, besides our own, for CORS, cookie use and redirects after sign-in. An app's own scheme gets CORS only.",
  ),
  COOKIE_DOMAIN: optional(
    z
      .string()
      .transform((text) => text.replace(/^\./, ''))
      .pipe(type.domain),
    'host only',
    'Shares the session cookie with subdomains.',
  ),
  TRUST_PROXY: withDefault(
    type.list(type.proxyRange),
    'loopback,linklocal,uniquelocal',
    'Addresses and CIDR ranges whose `X-Forwarded-For` we trust, or `none`.',
  ),
  RATE_LIMIT_PER_MINUTE: withDefault(
    type.integer(0, 1_000_000_000),
    '600',
    "The size of each [budget](errors.md#budgets): an address's, a session's and a user's. `0` turns them off.",
  ),
  AUDIT_RETENTION: withDefault(
    type.duration('0', '36500d'),
    '365d',
    'How long audit entries are kept. `0` keeps all.',
  ),
  LOG_LEVEL: withDefault(
    z.enum(
      ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'],
      'must be trace, debug, info, warn, error, fatal or silent',
    ),
    'info',
    '`debug` adds a line for each allowed `/v1/verify`, feed poll and health probe.',
  ),
};

export type SettingName = keyof typeof SETTINGS;
export type SettingValues = { [Name in SettingName]: z.output<(typeof SETTINGS)[Name]['schema']> };

/** Settings that restrict access. Ignoring one would let more people in, so a likely typo stops the start. */
export const RESTRICTING: SettingName[] = [
  'GOOGLE_HOSTED_DOMAINS',
  'SIGN_UP',
  'SIGN_UP_HOOK_URL',
  'WORKSPACE_CUSTOMER_ID',
  'REQUIRE_NONCE',
  'TOKEN_AUDIENCE',
  'ACCESS_TOKEN_TTL',
  'SESSION_IDLE_TTL',
  'SESSION_MAX_TTL',
  'WORKSPACE_SESSION_MAX_TTL',
  'REFRESH_GRACE',
  'REFRESH_RECOVERY',
  'ACCOUNT_DELETION_WINDOW',
  'MAX_STALENESS',
  'TRUST_PROXY',
  'RATE_LIMIT_PER_MINUTE',
];

export const isRestricting = (name: string): boolean => RESTRICTING.some((known) => known === name);

const SECRETS = [
  'DATABASE_URL',
  'AUTH_SECRET',
  'ADMIN_TOKEN',
  'SERVICE_CLIENTS',
  'GOOGLE_CLIENT_IDS',
  'APPLE_CLIENT_IDS',
  'APPLE_PRIVATE_KEY',
  'SIGN_UP_HOOK_SECRET',
];

/** Whether `NAME_FILE` can give this setting. Most cannot: `PORT_FILE` probably belongs to another program. */
export const mayBeInFile = (name: string): boolean => SECRETS.includes(name) || isRestricting(name);
