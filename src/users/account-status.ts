import type { JsonObject } from '../platform/common/json.js';
import { Account, cutoffOf, rolesOf } from './account.entity.js';
import { claimsLost } from './claims.js';

// The rules of standing. Google's events, administrators, imports and the directory all change an account through them.

/** What security events set, on top of the flags that an administrator may. */
export const GOOGLE_FLAGS = ['hijacking', 'bulk-account', 'credential-change-required'];

export interface StatusChange {
  roles?: string[] | undefined;
  claims?: JsonObject | undefined;
  /** A file cannot tell whether it is older than Google's flags, so it replaces only `ours`. */
  flags?: { given: string[]; replacing: 'all' | 'ours' | 'none' } | undefined;
  disabled?: boolean | undefined;
  /** Within one second, a word that arrived `inOrder` wins. Otherwise the block does. */
  block?: { blocked: boolean; asOf: number; inOrder: boolean } | undefined;
  /** The directory's word. It, Google's and an administrator's never lift each other. */
  workspaceBlock?: boolean | undefined;
  groupRoles?: string[] | undefined;
  /** Unix seconds. */
  cutoff?: number | undefined;
  /** Ends the sessions even if nothing else changes. */
  signsOut?: boolean | undefined;
}

export interface AccountChange<Kind extends Account = Account> {
  before: Account;
  after: Kind;
  endsSessions: boolean;
}

export const missingFrom = (list: string[], wanted: string[]): string[] =>
  wanted.filter((it) => !list.includes(it));

function flagsAfter(stored: string[], { given, replacing }: NonNullable<StatusChange['flags']>): string[] {
  if (replacing !== 'ours') return [...new Set(replacing === 'all' ? given : [...stored, ...given])];
  const flags = [...new Set([...given, ...stored.filter((flag) => GOOGLE_FLAGS.includes(flag))])];
  return flags.length === stored.length && missingFrom(stored, flags).length === 0 ? stored : flags;
}

/** Events arrive in any order, so a block or unblock counts only if no later one has been seen. */
function isLatestBlock(
  { blocked, asOf, inOrder }: NonNullable<StatusChange['block']>,
  account: Account,
): boolean {
  return asOf > account.blocked_as_of || (asOf === account.blocked_as_of && (inOrder || blocked));
}

export function changeStatus<Kind extends Account>(before: Kind, change: StatusChange): AccountChange<Kind> {
  const { roles, claims, flags, disabled, block, cutoff = 0 } = change;
  const after = { ...before, disabled: disabled ?? before.disabled, cutoff: Math.max(before.cutoff, cutoff) };
  if (roles) after.roles = [...new Set(roles)];
  const lostClaims = claims ? claimsLost(before.claims, claims) : [];
  if (claims && lostClaims.length + claimsLost(claims, before.claims).length > 0) after.claims = claims;
  if (change.groupRoles) after.group_roles = change.groupRoles;
  after.workspace_blocked = change.workspaceBlock ?? before.workspace_blocked;
  if (flags) after.flags = flagsAfter(before.flags, flags);
  if (block && isLatestBlock(block, before))
    [after.blocked, after.blocked_as_of] = [block.blocked, block.asOf];
  const restricted =
    // Tokens carry the roles and the claims, and cannot be edited.
    lostClaims.length > 0 ||
    missingFrom(rolesOf(after), rolesOf(before)).length > 0 ||
    (after.disabled && !before.disabled) ||
    (after.blocked && !before.blocked) ||
    (after.workspace_blocked && !before.workspace_blocked) ||
    after.cutoff > before.cutoff;
  return { before, after, endsSessions: before.user_id !== null && (restricted || change.signsOut === true) };
}

/**
 * What stays of a deleted user, under the bare `sub`: Google's word, the directory's, and a cut-off, since an ID token from before
 * would store the erased data again.
 */
export function withoutUser(account: Account, cutoff: number): Account {
  return Object.assign(new Account(), {
    google_sub: account.google_sub,
    flags: account.flags.filter((flag) => GOOGLE_FLAGS.includes(flag)),
    blocked: account.blocked,
    blocked_as_of: account.blocked_as_of,
    workspace_blocked: account.workspace_blocked,
    group_roles: account.group_roles,
    cutoff: Math.max(account.cutoff, cutoff),
  });
}

/** Why an ID token issued at `issuedAt` opens no session, if so. The sign-in's SQL asks the same of the row. */
export function refusalOf(
  account: Account,
  issuedAt: number,
): 'account_disabled' | 'id_token_revoked' | undefined {
  if (account.blocked || account.disabled || account.workspace_blocked) return 'account_disabled';
  return issuedAt <= cutoffOf(account) ? 'id_token_revoked' : undefined;
}
