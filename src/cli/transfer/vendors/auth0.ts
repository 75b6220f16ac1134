import { BadLine, quote } from '../problems.js';
import { isGoogle, type VendorRecord } from './vendor-record.js';
import type { Vendor } from './vendor.js';

const IDS = ['user_id', 'id'];
const FLAT_IDENTITIES = Array.from({ length: 10 }, (_, index) => `identities[${index}]`);

/** A user who began with a password and linked Google later has Google only among their identities. */
function linkedSubs(record: VendorRecord): unknown[] {
  const flat = FLAT_IDENTITIES.filter((it) => isGoogle(record.get(`${it}.provider`, `${it}.connection`)));
  return [
    ...flat.map((it) => record.get(`${it}.user_id`)),
    ...record.googleIn('identities', 'provider').map((it) => it.get('user_id')),
  ];
}

/** Unless it was set up to use IDs, a Google Workspace connection names each user by email. */
const isEmail = (sub: unknown): boolean => typeof sub === 'string' && sub.includes('@');

function googleSub(record: VendorRecord, primary: string | undefined): unknown {
  const linked = linkedSubs(record);
  if (primary === undefined && linked.includes(undefined))
    throw new BadLine('The user_id of the Google identity is missing. Export the users again with it.');
  const all = [...new Set([primary, ...linked])].filter((it) => it !== undefined);
  if (all.length > 0 && all.every(isEmail))
    throw new BadLine(
      `This Google Workspace connection names the user by email, ${quote(all[0])}, and not by Google's ID. ` +
        "Look up the user's id in Google's Directory API, and import it as google_sub in a file with our own columns.",
    );
  return record.firstAccount([...all.filter((it) => !isEmail(it)), ...all.filter(isEmail)]);
}

/** A bulk export job's file, or a list from the Management API. */
export const auth0: Vendor = {
  title: 'Auth0',
  recognises: (columns, sample) =>
    columns.has(...IDS) &&
    (columns.has('identities') || /\b(google-oauth2|google-apps|auth0)\|\w/.test(sample)),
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
    const sub = googleSub(record, isGoogle(provider) ? own : undefined);
    if (sub === undefined) return undefined;
    const profile = record.object('user_metadata');
    // A spreadsheet cannot have rounded digits that follow a prefix.
    return {
      ...record.person(),
      id,
      google_sub: sub,
      google_sub_exact: sub === own && /^\d+$/.test(own ?? ''),
      profile,
    };
  },
};
