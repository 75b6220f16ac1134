import { BadLine, quote } from '../problems.js';
import { isGoogle, type VendorRecord } from './vendor-record.js';
import type { Vendor } from './vendor.js';

const IDS = ['user_id', 'id'];
const FLAT_IDENTITIES = [0, 1, 2, 3].map((index) => `identities[${index}]`);

/** A user who began with a password and linked Google later has Google only among their identities. */
function linkedSub(record: VendorRecord): unknown {
  const flat = FLAT_IDENTITIES.find((it) => isGoogle(record.get(`${it}.provider`, `${it}.connection`)));
  if (flat) return record.require(`${flat}.user_id`);
  return record.googleIn('identities', 'provider')?.require('user_id');
}

/** A bulk export job's file, or a list from the Management API. */
export const auth0: Vendor = {
  title: 'Auth0',
  recognises: (columns, sample) =>
    columns.has(...IDS) && (columns.has('identities') || /\b(google-oauth2|auth0)\|\w/.test(sample)),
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
    const sub = isGoogle(provider) ? own : linkedSub(record);
    if (sub === undefined) return undefined;
    const profile = record.object('user_metadata');
    // Behind its prefix, no spreadsheet has rounded it.
    return { ...record.person(), id, google_sub: sub, google_sub_exact: /^\d+$/.test(own ?? ''), profile };
  },
};
