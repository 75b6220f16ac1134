import { isoTime } from '../../../platform/common/clock.js';
import { isJsonObject, type JsonObject } from '../../../platform/common/json.js';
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

export const SEVERAL_ACCOUNTS =
  'The user has several Google accounts. Only the first signs in as this user. ' +
  'The others can sign up as new users, even if this user is banned.';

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

  /** The Google accounts in a list of identities. */
  googleIn(name: string, providerKey: string): VendorRecord[] {
    const list = this.json(name) ?? [];
    if (!Array.isArray(list) || !list.every(isJsonObject))
      throw new BadLine(`${name} is not a list of objects. Export the users again.`);
    return list.map(recordOf).filter((it) => isGoogle(it.require(providerKey)));
  }

  /** A user has one Google account here. Returns the first, and warns about the others. */
  firstAccount<T>(accounts: T[]): T | undefined {
    if (accounts.length > 1) this.warnings.push(SEVERAL_ACCOUNTS);
    return accounts[0];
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

export const isGoogle = (provider: unknown): boolean =>
  typeof provider === 'string' && /^google(\.com|-oauth2|-apps|[-_]?one[-_]?tap)?$/i.test(provider.trim());
