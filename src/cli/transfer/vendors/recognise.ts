import { fieldNamed } from '../fields.js';
import type { Origin } from '../format.js';
import { authjs, betterAuth } from './account-tables.js';
import { auth0 } from './auth0.js';
import { clerk } from './clerk.js';
import { firebase } from './firebase.js';
import { supabase } from './supabase.js';
import { VendorRecord } from './vendor-record.js';
import type { Vendor } from './vendor.js';

export type VendorName = Exclude<Origin, 'tokensignin'>;

/** In the order in which they are tried. */
export const VENDORS: Record<VendorName, Vendor> = {
  firebase,
  clerk,
  authjs,
  'better-auth': betterAuth,
  supabase,
  auth0,
};

const columnsOf = (names: string[]): VendorRecord => new VendorRecord(names.map((name) => [name, null]));

/** The product whose export has these columns, if we can import it. With `from`, only that product is considered. */
export function recognise(names: string[], sample: string, from: Origin | undefined): Origin | undefined {
  const columns = columnsOf(names);
  const namesSub = names.some((name) => ['google_sub', 'apple_sub'].includes(fieldNamed(name) ?? ''));
  if (from)
    return (from === 'tokensignin' ? namesSub : columns.has(...VENDORS[from].keys)) ? from : undefined;
  if (namesSub)
    return columns.has('sub') && supabase.recognises(columns, sample) ? 'supabase' : 'tokensignin';
  return Object.entries(VENDORS).find(([, vendor]) => vendor.recognises(columns, sample))?.[0] as
    Origin | undefined;
}

const WITHOUT_SUB: [columns: string[], advice: string][] = [
  [
    ['primary_email_address'],
    "This is Clerk's CSV export, which has no Google sub. Save the users from Clerk's Backend API (GET /v1/users) as JSON, " +
      'and import that. Or invite them by email, with "users invite --file".',
  ],
  [
    ['raw_app_meta_data', 'raw_user_meta_data', 'email_confirmed_at'],
    "This is Supabase's auth.users, which has no Google sub that can be trusted. Join auth.identities, for its provider and provider_id.",
  ],
  [
    ['image'],
    'This looks like the users of Auth.js or better-auth, which have no Google sub. Export the table of accounts, joined with it.',
  ],
  [
    ['email', 'email_address'],
    'No header with a google_sub column was found, and an email alone identifies nobody. Add the column. ' +
      'For people who have yet to sign in, use "users invite --file".',
  ],
];

/** Advice for an export that we recognise but cannot import. */
export function adviceFor(names: string[]): string | undefined {
  const columns = columnsOf(names);
  return WITHOUT_SUB.find(([marks]) => columns.has(...marks))?.[1];
}
