import { readBoolean } from '../values.js';
import { providerOf, type VendorRecord, withSubs } from './vendor-record.js';
import type { Vendor } from './vendor.js';

const statusOf = (record: VendorRecord): unknown => record.object('verification')?.status;

/** Clerk also lists accounts that the user began to link but never proved to own. */
function verifiedAccounts(record: VendorRecord): VendorRecord[] {
  const accounts = record.list('external_accounts').filter((it) => providerOf(it.require('provider')));
  const verified = accounts.filter((it) => statusOf(it) === 'verified');
  if (verified.length < accounts.length)
    record.warnings.push('A Google or Apple account that Clerk has not verified is left out.');
  return verified;
}

/** A list of users from Clerk's Backend API. The CSV export from its dashboard has no subjects. */
export const clerk: Vendor = {
  title: 'Clerk',
  recognises: (columns) => columns.has('external_accounts'),
  keys: ['external_accounts'],
  ignores: (
    'id object first_name last_name image_url profile_image_url has_image email_addresses unsafe_metadata ' +
    'primary_email_address_id primary_phone_number_id primary_web3_wallet_id phone_numbers web3_wallets passkeys ' +
    'saml_accounts enterprise_accounts password_enabled password_last_updated_at two_factor_enabled totp_enabled ' +
    'backup_code_enabled mfa_enabled_at mfa_disabled_at last_sign_in_at last_active_at updated_at deprovisioned ' +
    // `locked` is a short lockout after wrong passwords, not a ban.
    'locked lockout_expires_in_seconds verification_attempts_remaining delete_self_enabled legal_accepted_at ' +
    'create_organization_enabled create_organizations_limit'
  ).split(' '),
  withoutBans: 'Keep the field banned.',
  read(record) {
    const subs = record.subsOf(
      verifiedAccounts(record).map((it) => [it.get('provider'), it.require('provider_user_id', 'google_id')]),
    );
    const primary = record.get('primary_email_address_id');
    const address = record.list('email_addresses').find((it) => it.get('id') === primary);
    const [given_name, family_name] = [record.get('first_name'), record.get('last_name')];
    const person = record.person();
    return withSubs(subs, {
      ...person,
      id: record.require('id'),
      disabled: readBoolean('deprovisioned', record.get('deprovisioned') ?? false) || person.disabled,
      email: address?.get('email_address'),
      email_verified: address && statusOf(address) === 'verified',
      name: [given_name, family_name].filter(Boolean).join(' ') || undefined,
      given_name,
      family_name,
      picture: record.get('image_url'),
      profile: record.object('unsafe_metadata'),
    });
  },
};
