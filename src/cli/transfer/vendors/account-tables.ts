import { providerOf, withSubs } from './vendor-record.js';
import type { Vendor } from './vendor.js';

const TOKENS = [
  'access_token',
  'refresh_token',
  'id_token',
  'token_type',
  'scope',
  'password',
  'session_state',
];
const EXPIRIES = ['expires_at', 'access_token_expires_at', 'refresh_token_expires_at'];

/** A table with a row for each of a user's providers, alone or joined with the users. Its `id` is the row's own. */
function accountTable(title: string, subColumn: string, providerColumns: string[]): Vendor {
  return {
    title,
    recognises: (columns) => columns.has(subColumn) && columns.has(...providerColumns),
    keys: [subColumn],
    rowPerAccount: true,
    ignores: ['id', 'userId', 'type', 'updatedAt', 'banReason', ...providerColumns, ...TOKENS, ...EXPIRIES],
    read(record) {
      const provider = providerOf(record.require(...providerColumns));
      return (
        provider &&
        withSubs({ [provider]: record.get(subColumn) }, { ...record.person(), id: record.require('userId') })
      );
    },
  };
}

export const authjs = accountTable('Auth.js', 'providerAccountId', ['provider', 'providerId']);

export const betterAuth: Vendor = {
  ...accountTable('better-auth', 'accountId', ['providerId']),
  withoutBans: 'If you use the admin plugin, join the user table, for its banned and banExpires.',
};
