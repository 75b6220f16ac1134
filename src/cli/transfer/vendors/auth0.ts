import { BadLine, quote } from '../problems.js';
import { type Subs, type VendorRecord, withSubs } from './vendor-record.js';
import type { Vendor } from './vendor.js';

const IDS = ['user_id', 'id'];
const FLAT_IDENTITIES = Array.from({ length: 10 }, (_, index) => `identities[${index}]`);

type Account = [provider: unknown, sub: unknown];

/** A user who began with a password and linked Google or Apple later has that account only among their identities. */
function linkedAccounts(record: VendorRecord): Account[] {
  return [
    ...FLAT_IDENTITIES.map((it): Account => [
      record.get(`${it}.provider`, `${it}.connection`),
      record.get(`${it}.user_id`),
    ]),
    ...record.list('identities').map((it): Account => [it.require('provider'), it.get('user_id')]),
  ];
}

/** Unless it was set up to use IDs, a Google Workspace connection names each user by email. */
const isEmail = (sub: unknown): boolean => typeof sub === 'string' && sub.includes('@');

function subsOf(record: VendorRecord, primary: Account): Subs {
  const linked = linkedAccounts(record).filter(
    ([provider, sub]) => provider !== primary[0] || sub !== undefined,
  );
  const subs = record.subsOf(
    [primary, ...linked].sort(([, a], [, b]) => Number(isEmail(a)) - Number(isEmail(b))),
  );
  if (!isEmail(subs.google)) return subs;
  throw new BadLine(
    `This Google Workspace connection names the user by email, ${quote(subs.google)}, and not by Google's ID. ` +
      "Look up the user's id in Google's Directory API, and import it as google_sub in a file with our own columns.",
  );
}

/** A bulk export job's file, or a list from the Management API. */
export const auth0: Vendor = {
  title: 'Auth0',
  recognises: (columns, sample) =>
    columns.has(...IDS) &&
    (columns.has('identities') || /\b(google-oauth2|google-apps|apple|auth0)\|\w/.test(sample)),
  keys: IDS,
  ignores: [
    ...[
      'identities',
      'user_metadata',
      'nickname',
      'connection',
      'provider',
      'updated_at',
      'last_login',
      'last_ip',
      'logins_count',
    ],
    ...FLAT_IDENTITIES.flatMap((it) => ['provider', 'connection', 'user_id'].map((key) => `${it}.${key}`)),
  ],
  withoutBans: 'Add the field blocked to the export job.',
  marksText: (cells) => cells.some((cell) => /^'[\w-]+\|/.test(cell)),
  read(record) {
    const id = record.require(...IDS);
    const [, provider, own] = (typeof id === 'string' && /^([^|]+)\|(.+)$/.exec(id.trim())) || [];
    if (!provider)
      throw new BadLine(`user_id is ${quote(id)}, where Auth0 has provider|ID. Check the column.`);
    const subs = subsOf(record, [provider, own]);
    if (Object.keys(subs).length === 0) return undefined;
    const profile = record.object('user_metadata');
    // A spreadsheet cannot have rounded digits that follow a prefix.
    const exact = subs.google === own && /^\d+$/.test(own ?? '');
    return withSubs(subs, { ...record.person(), id, google_sub_exact: exact, profile });
  },
};
