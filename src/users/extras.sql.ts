import { Sql, sql, tuple } from '../platform/database/sql.js';

// What belongs to an account and is stored beside it. Each takes the name by which a statement knows `accounts`.

export const workspaceBlockOf = (account: string): string =>
  `COALESCE((SELECT blocked FROM directory_entries WHERE google_sub = ${account}.google_sub), 0)`;

export const groupRolesOf = (account: string): string =>
  `COALESCE((SELECT roles FROM directory_entries WHERE google_sub = ${account}.google_sub), '[]')`;

export const claimsOf = (account: string): string =>
  `COALESCE((SELECT claims FROM user_claims WHERE user_id = ${account}.user_id), '{}')`;

/** The columns that a token needs. */
export const TOKEN_EXTRAS = new Sql(
  `${groupRolesOf('accounts')} AS group_roles, ${claimsOf('accounts')} AS claims`,
  [],
);

export const EXTRAS = sql`${TOKEN_EXTRAS}, ${new Sql(workspaceBlockOf('accounts'), [])} AS workspace_blocked`;

export function selectExtras(subs: string[]): Sql {
  return sql`SELECT google_sub, ${EXTRAS} FROM accounts WHERE google_sub IN ${tuple(subs)}`;
}
