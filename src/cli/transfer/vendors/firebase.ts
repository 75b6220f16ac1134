import { isClaimName } from '../../../users/claims.js';
import type { Values } from '../fields.js';
import { quote } from '../problems.js';
import { providerOf, type VendorRecord, withSubs } from './vendor-record.js';
import type { Vendor } from './vendor.js';

/** Firebase puts custom claims at the top level of a token, as we do. A `roles` list among them becomes the user's roles. */
function customClaims(record: VendorRecord): Values {
  const given = record.object('customAttributes');
  if (!given) return {};
  const roles = Array.isArray(given.roles) ? given.roles : undefined;
  for (const name of Object.keys(given).filter((it) => !isClaimName(it) && !(it === 'roles' && roles)))
    record.warnings.push(`The custom claim ${quote(name)} is left out: its name is not allowed here.`);
  return { roles, claims: Object.fromEntries(Object.entries(given).filter(([name]) => isClaimName(name))) };
}

/** `firebase auth:export`. The CSV form is given these names by `firebase-csv.ts`. */
export const firebase: Vendor = {
  title: 'Firebase',
  recognises: (columns) => columns.has('localId'),
  keys: ['localId'],
  ignores: [
    'providerUserInfo',
    'customAttributes',
    'passwordHash',
    'salt',
    'lastSignedInAt',
    'lastLoginAt',
    'phoneNumber',
  ],
  read(record) {
    const id = record.require('localId');
    const accounts = record.list('providerUserInfo').filter((it) => providerOf(it.require('providerId')));
    const first = accounts.find((it) => providerOf(it.get('providerId')) === 'google') ?? accounts[0];
    if (!first) return undefined;
    const subs = record.subsOf(accounts.map((it) => [it.get('providerId'), it.get('rawId')]));
    return withSubs(subs, { ...record.person(first), ...customClaims(record), id });
  },
};
