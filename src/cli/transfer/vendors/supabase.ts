import type { Provider } from '../../../providers/verified-identity.js';
import { isUsualSub } from '../sub.js';
import { providerOf, recordOf, withSubs } from './vendor-record.js';
import type { Vendor } from './vendor.js';

const OF_USERS = [
  'email_confirmed_at',
  'banned_until',
  'raw_app_meta_data',
  'raw_user_meta_data',
  'instance_id',
];
const SUBS = ['provider_id', 'sub'];

/** Without a provider column, we go by the ID: only Google's are this long. A damaged Google ID is kept, and refused later. */
const isAnothers = (sub: unknown): boolean =>
  sub === undefined ||
  (typeof sub === 'string' && /^[\w.:|@-]+$/.test(sub) && !/^[\d.]{20,}$|e\+?20$/i.test(sub));

function providerByShape(sub: unknown): Provider | undefined {
  if (typeof sub === 'string' && isUsualSub('apple', sub)) return 'apple';
  return isAnothers(sub) ? undefined : 'google';
}

/**
 * `auth.identities`, alone or joined with `auth.users`. The `sub` in `raw_user_meta_data` is never read: users can
 * write anything there.
 */
export const supabase: Vendor = {
  title: 'Supabase',
  recognises: (columns) =>
    columns.has('identity_data') ||
    (columns.has(...SUBS) && columns.has(...OF_USERS)) ||
    (columns.has('sub') && columns.has('aud') && columns.has('role')) ||
    (!columns.has('sub') && ['provider_id', 'provider', 'user_id'].every((name) => columns.has(name))),
  keys: [...SUBS, 'identity_data'],
  ignores: [
    ...OF_USERS,
    'id',
    'user_id',
    'aud',
    'provider',
    'deleted_at',
    'updated_at',
    'last_sign_in_at',
    'encrypted_password',
  ],
  rowPerAccount: true,
  withoutBans: 'Join auth.users, for its banned_until.',
  read(record) {
    const named = record.has('provider') ? providerOf(record.require('provider')) : null;
    if (named === undefined) return undefined;
    const identity = recordOf(record.object('identity_data') ?? {});
    const sub = record.get(...SUBS) ?? identity.get('sub');
    const provider = named ?? providerByShape(sub);
    if (!provider || record.get('deleted_at') !== undefined) return undefined;
    // In the table of identities, `id` is the row's.
    const id =
      record.has('user_id') || !record.has(...OF_USERS, 'aud', 'sub')
        ? record.require('user_id')
        : record.require('id');
    const { roles, ...person } = record.person(identity);
    // Every Supabase user has the role `authenticated` or `anon`. Those are PostgreSQL roles, not the app's.
    const ownRoles = /^(authenticated|anon)$/i.test(String(roles)) ? undefined : roles;
    return withSubs({ [provider]: sub }, { ...person, roles: ownRoles, id });
  },
};
