import { isClaimName } from '../../../users/claims.js';
import type { Values } from '../fields.js';
import { quote } from '../problems.js';
import type { VendorRecord } from './vendor-record.js';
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
    const google = record.firstAccount(record.googleIn('providerUserInfo', 'providerId'));
    return (
      google && { ...record.person(google), ...customClaims(record), id, google_sub: google.get('rawId') }
    );
  },
};
