import { resolve } from 'node:path';
import { type AppleSettings, toAppleSettings } from './apple-settings.js';
import { Services } from './services.js';
import type { SettingValues } from './settings.schema.js';
import type { Endpoint } from './webhook-settings.js';

export type Algorithm = SettingValues['TOKEN_ALGORITHM'];

const issuerOf = (values: Partial<SettingValues>): string =>
  values.PUBLIC_URL ?? `http://localhost:${String(values.PORT)}`;

export const generalAudienceOf = (values: Partial<SettingValues>): string =>
  values.TOKEN_AUDIENCE ?? issuerOf(values);

/** The validated settings, with defaults applied. Durations are in milliseconds. */
export class Settings {
  readonly google: {
    clientIds: string[];
    webClientId: string;
    hostedDomains: string[];
    emulatorUrl: string | undefined;
    credentialsFile: string | undefined;
    requireNonce: boolean;
  };
  /** Undefined if Sign in with Apple is off. */
  readonly apple: AppleSettings | undefined;
  readonly invitedOnly: boolean;
  readonly signUpHook: { url: string; secrets: Buffer[] } | undefined;
  readonly workspace:
    | {
        customerId: string;
        interval: number;
        adminSubject: string | undefined;
        groupRoles: { group: string; role: string }[];
      }
    | undefined;
  readonly http: { host: string; port: number; trustProxy: string[]; rateLimitPerMinute: number };
  readonly issuer: string;
  /** The path of `PUBLIC_URL`: empty, or with a leading slash and no trailing one. */
  readonly basePath: string;
  readonly browser: {
    appName: string;
    /** Web origins, ours first. */
    allowedOrigins: string[];
    /** Origins under an app's own scheme. */
    appOrigins: string[];
    cookieDomain: string | undefined;
    welcomeUrl: string | undefined;
    textsDir: string | undefined;
  };
  readonly brand: {
    logo: string | undefined;
    colour: string | undefined;
    links: Record<'app' | 'privacy' | 'terms' | 'support', string | undefined>;
  };
  readonly storage: {
    dataDir: string;
    sqliteFile: string;
    databaseUrl: string | undefined;
    /** From `DATABASE_SCHEMA` alone. */
    schema: string | undefined;
    poolSize: number;
    preparedStatements: boolean;
  };
  readonly authSecrets: string[] | undefined;
  readonly tokens: {
    audience: string;
    algorithm: Algorithm;
    ttl: number;
    cacheSize: number;
    cookieCacheSize: number;
    keyRotationPeriod: number;
  };
  readonly sessions: {
    idleTtl: number;
    maxTtl: number;
    workspaceMaxTtl: number;
    refreshGrace: number;
    refreshRecovery: boolean;
    /** How old a session may be to delete its user. Undefined if any session may. */
    deletionWindow: number | undefined;
  };
  readonly maxStaleness: number;
  readonly serviceClients: { name: string; secret: string }[];
  readonly adminToken: string | undefined;
  readonly adminRole: string | undefined;
  readonly auditRetention: number;
  readonly logLevel: string;

  constructor(
    values: SettingValues,
    readonly webhooks: Endpoint[],
    /** Problems with the settings that do not stop the start. */
    readonly warnings: string[] = [],
    readonly services = new Services(),
  ) {
    const clientIds = values.GOOGLE_CLIENT_IDS ?? [];
    this.google = {
      clientIds,
      webClientId: values.GOOGLE_WEB_CLIENT_ID ?? clientIds[0] ?? '',
      hostedDomains: values.GOOGLE_HOSTED_DOMAINS ?? [],
      emulatorUrl: values.GOOGLE_EMULATOR_URL,
      credentialsFile: values.GOOGLE_APPLICATION_CREDENTIALS,
      requireNonce: values.REQUIRE_NONCE,
    };
    this.apple = toAppleSettings(values);
    this.invitedOnly = values.SIGN_UP === 'invited';
    const { SIGN_UP_HOOK_URL: url, SIGN_UP_HOOK_SECRET: secrets } = values;
    this.signUpHook = url && secrets ? { url, secrets } : undefined;
    this.workspace = values.WORKSPACE_CUSTOMER_ID
      ? {
          customerId: values.WORKSPACE_CUSTOMER_ID,
          interval: values.WORKSPACE_SYNC_INTERVAL,
          adminSubject: values.WORKSPACE_ADMIN_SUBJECT,
          groupRoles: values.WORKSPACE_GROUP_ROLES ?? [],
        }
      : undefined;
    this.http = {
      host: values.HOST,
      port: values.PORT,
      trustProxy: values.TRUST_PROXY.filter((range) => range !== 'none'),
      rateLimitPerMinute: values.RATE_LIMIT_PER_MINUTE,
    };
    this.issuer = issuerOf(values);
    const { origin, pathname } = new URL(this.issuer);
    this.basePath = pathname.replace(/\/$/, '');
    const origins = [...new Set([origin, ...(values.ALLOWED_ORIGINS ?? [])])];
    this.browser = {
      appName: values.APP_NAME,
      allowedOrigins: origins.filter((it) => /^https?:/.test(it)),
      appOrigins: origins.filter((it) => !/^https?:/.test(it)),
      cookieDomain: values.COOKIE_DOMAIN,
      welcomeUrl: values.WELCOME_URL && new URL(values.WELCOME_URL, origin).href,
      textsDir: values.PAGE_TEXTS_DIR,
    };
    this.brand = {
      logo: values.BRAND_LOGO_URL,
      colour: values.BRAND_COLOR,
      links: {
        app: values.BRAND_APP_URL,
        privacy: values.BRAND_PRIVACY_URL,
        terms: values.BRAND_TERMS_URL,
        support: values.BRAND_SUPPORT_URL,
      },
    };
    this.storage = {
      dataDir: resolve(values.DATA_DIR),
      sqliteFile: resolve(values.DATA_DIR, 'tokensignin.sqlite'),
      databaseUrl: values.DATABASE_URL,
      schema: values.DATABASE_SCHEMA,
      poolSize: values.DATABASE_POOL_SIZE,
      preparedStatements: values.DATABASE_PREPARED_STATEMENTS,
    };
    this.authSecrets = values.AUTH_SECRET;
    this.tokens = {
      audience: generalAudienceOf(values),
      algorithm: values.TOKEN_ALGORITHM,
      ttl: values.ACCESS_TOKEN_TTL,
      cacheSize: values.TOKEN_CACHE_SIZE ?? 250_000,
      cookieCacheSize: values.TOKEN_CACHE_SIZE ?? 100_000,
      keyRotationPeriod: values.KEY_ROTATION_PERIOD,
    };
    this.sessions = {
      idleTtl: values.SESSION_IDLE_TTL,
      maxTtl: values.SESSION_MAX_TTL,
      workspaceMaxTtl: Math.min(values.WORKSPACE_SESSION_MAX_TTL, values.SESSION_MAX_TTL),
      refreshGrace: values.REFRESH_GRACE,
      refreshRecovery: values.REFRESH_RECOVERY && values.REFRESH_GRACE > 0,
      deletionWindow: values.ACCOUNT_DELETION_WINDOW,
    };
    this.maxStaleness = values.MAX_STALENESS;
    this.serviceClients = values.SERVICE_CLIENTS ?? [];
    this.adminToken = values.ADMIN_TOKEN;
    this.adminRole = values.ADMIN_ROLE;
    this.auditRetention = values.AUDIT_RETENTION;
    this.logLevel = values.LOG_LEVEL;
  }
}
