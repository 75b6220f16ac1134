import { isoTime } from '../../../platform/common/clock.js';
import { isJsonObject, type JsonObject } from '../../../platform/common/json.js';
import { type Provider, PROVIDER_NAMES, PROVIDERS } from '../../../providers/verified-identity.js';
import { simplify, type Values } from '../fields.js';
import { BadLine, quote } from '../problems.js';
import { readTime } from '../times.js';
import { readBoolean } from '../values.js';

const PERSON = {
  email: ['email'],
  email_verified: ['email_verified', 'email_confirmed_at'],
  name: ['name', 'display_name', 'full_name'],
  given_name: ['given_name'],
  family_name: ['family_name'],
  picture: ['picture', 'photo_url', 'image', 'avatar_url'],
  locale: ['locale'],
  created_at: ['created_at'],
  roles: ['roles', 'role'],
};

export const severalAccounts = (provider: Provider): string =>
  `The user has several ${PROVIDER_NAMES[provider]} accounts. Only the first signs in as this user. ` +
  'The others can sign up as new users, even if this user is banned.';

/** A user's subject at each provider that they have. The values are not checked yet. */
export type Subs = Partial<Record<Provider, unknown>>;

const BANS = ['disabled', 'blocked', 'banned'];
const BAN_ENDS = ['banned_until', 'ban_expires'];
export const BAN_COLUMNS = [...BANS, 'banned_until'];
export const COMMON_COLUMNS = [...Object.values(PERSON).flat(), ...BANS, ...BAN_ENDS];

/** A row of another product's export. `userId`, `user_id` and `User ID` are one name. */
export class VendorRecord {
  readonly warnings: string[] = [];
  private readonly values = new Map<string, unknown>();

  /** If two columns have the same name, as after a join, the first one with a value is used. */
  constructor(entries: [name: string, value: unknown][]) {
    for (const [name, value] of entries) {
      const key = simplify(name);
      this.values.set(key, this.values.get(key) ?? (value === '' ? null : value));
    }
  }

  has(...names: string[]): boolean {
    return names.some((name) => this.values.has(simplify(name)));
  }

  /** The value of the first of these columns that has one. */
  get(...names: string[]): unknown {
    for (const name of names) {
      const value = this.values.get(simplify(name));
      if (value !== undefined && value !== null) return value;
    }
    return undefined;
  }

  require(...names: string[]): unknown {
    const value = this.get(...names);
    if (value !== undefined) return value;
    throw new BadLine(`${names[0] ?? ''} is missing. Export the users again with it.`);
  }

  /** A JSON value, which a CSV file holds as text. Errors never quote it, because it may hold a provider's token. */
  json(name: string): unknown {
    const value = this.get(name);
    try {
      return typeof value === 'string' ? JSON.parse(value) : value;
    } catch {
      throw new BadLine(`${name} is not JSON. Export the users again.`);
    }
  }

  object(name: string): JsonObject | undefined {
    const value = this.json(name) ?? undefined;
    if (value === undefined || isJsonObject(value)) return value;
    throw new BadLine(`${name} is not a JSON object. Export the users again.`);
  }

  list(name: string): VendorRecord[] {
    const list = this.json(name) ?? [];
    if (Array.isArray(list) && list.every(isJsonObject)) return list.map(recordOf);
    throw new BadLine(`${name} is not a list of objects. Export the users again.`);
  }

  /** A user has one account at each provider here. This takes the first, and warns about the others. */
  subsOf(accounts: [providerName: unknown, sub: unknown][]): Subs {
    const subs: Subs = {};
    for (const provider of PROVIDERS) {
      const found = new Set(accounts.filter(([name]) => providerOf(name) === provider).map(([, sub]) => sub));
      if (found.size > 0) subs[provider] = [...found][0];
      if (found.size > 1) this.warnings.push(severalAccounts(provider));
    }
    return subs;
  }

  /** The fields that all exports have in common. Missing values are taken from `identity`, or else left unchanged. */
  person(identity?: VendorRecord): Values {
    const values: Values = { disabled: this.isBanned() };
    for (const [field, names] of Object.entries(PERSON)) {
      const isOwn = field === 'roles' || (field === 'email_verified' && !this.sharesEmail(identity));
      values[field as keyof Values] = this.get(...names) ?? (isOwn ? undefined : identity?.get(...names));
    }
    // `email_verified` must come from the same record as the email.
    if (this.get('email') === undefined) values.email_verified = identity?.get('email_verified');
    return values;
  }

  private sharesEmail(identity: VendorRecord | undefined): boolean {
    return this.get('email') === identity?.get('email');
  }

  /** A ban in another product was an administrator's decision, so it maps to `disabled` and not to Google's block. */
  isBanned(): boolean | undefined {
    const said = BANS.flatMap((name) =>
      this.get(name) === undefined ? [] : readBoolean(name, this.get(name)),
    );
    const end = this.get(...BAN_ENDS);
    const isBanned = said.includes(true) || this.get('banned_until') !== undefined;
    if (!isBanned) return said.length > 0 ? false : undefined;
    if (end === undefined || end === 'infinity') return true;
    const time = readTime('The end of the ban', end, false);
    if (time <= Date.now())
      return BANS.slice(0, 2).some((name) => readBoolean(name, this.get(name) ?? false)) || undefined;
    this.warnings.push(
      `The ban ends at ${quote(isoTime(time))}. Here the user stays disabled until you enable them.`,
    );
    return true;
  }
}

export const recordOf = (object: JsonObject): VendorRecord => new VendorRecord(Object.entries(object));

const NAMES: Record<Provider, RegExp> = {
  google: /^(oauth_)?google(\.com|-oauth2|-apps|[-_]?one[-_]?tap)?$/i,
  apple: /^(oauth_)?apple(\.com)?$/i,
};

/** Our name for the provider that another product calls `name`, if we support it. */
export const providerOf = (name: unknown): Provider | undefined =>
  typeof name === 'string' ? PROVIDERS.find((provider) => NAMES[provider].test(name.trim())) : undefined;

/** Adds the subjects to a user's values. Returns undefined for a user who has neither provider. */
export function withSubs(subs: Subs, values: Values): Values | undefined {
  const providers = PROVIDERS.filter((provider) => provider in subs);
  for (const provider of providers) {
    if (subs[provider] === undefined)
      throw new BadLine(
        `The ID of the ${PROVIDER_NAMES[provider]} account is missing. Export the users again with it.`,
      );
    values[`${provider}_sub`] = subs[provider];
  }
  // Apple sends a name only at the very first sign-in, so each identity gets a copy in case the other is unlinked.
  const { name, given_name, family_name } = values;
  if (providers.length > 1) values.google_details = values.apple_details = { name, given_name, family_name };
  return providers.length > 0 ? values : undefined;
}
