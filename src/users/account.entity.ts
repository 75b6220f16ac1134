import { AfterLoad, Entity, Index } from 'typeorm';
import { SECOND } from '../platform/common/clock.js';
import type { JsonObject } from '../platform/common/json.js';
import {
  BooleanColumn,
  IntegerColumn,
  JsonColumn,
  SubqueryColumn,
  TextColumn,
} from '../platform/database/columns.js';
import { EveryoneEndedAt } from './everyone-ended.entity.js';
import { claimsOf, groupRolesOf, workspaceBlockOf } from './extras.sql.js';

/**
 * One row for each Google account that we know of. Its standing (cut-off, block) can be there before its
 * user and after; both live in one row so that a sign-in and a revocation have one thing to lock.
 */
@Entity('accounts')
@Index('accounts_by_email', ['email_key', 'user_id'])
@Index('accounts_flagged', ['user_id'], { where: "flags <> '[]'" })
@Index('accounts_without_user', ['standing_changed_at'], { where: 'user_id IS NULL AND blocked = 0' })
export class Account {
  @TextColumn({ primary: true }) google_sub = '';

  @TextColumn({ nullable: true, unique: true }) user_id: string | null = null;
  @IntegerColumn({ nullable: true }) created_at: number | null = null;
  @TextColumn({ nullable: true }) email: string | null = null;
  /** What the email is looked up by. */
  @TextColumn({ nullable: true }) email_key: string | null = null;
  @BooleanColumn({ nullable: true }) email_verified: boolean | null = null;
  @TextColumn({ nullable: true }) name: string | null = null;
  @TextColumn({ nullable: true }) given_name: string | null = null;
  @TextColumn({ nullable: true }) family_name: string | null = null;
  @TextColumn({ nullable: true }) picture: string | null = null;
  @TextColumn({ nullable: true }) locale: string | null = null;
  @TextColumn({ nullable: true }) hosted_domain: string | null = null;
  @JsonColumn() profile: JsonObject = {};

  /** Those set by hand. */
  @JsonColumn() roles: string[] = [];
  @JsonColumn() flags: string[] = [];
  /** By an administrator. */
  @BooleanColumn() disabled = false;
  /** By Google, as of the `iat` of the last event that blocked or unblocked. */
  @BooleanColumn() blocked = false;
  @IntegerColumn() blocked_as_of = 0;
  /** ID tokens issued at or before this Unix second are refused. */
  @IntegerColumn() cutoff = 0;
  /** When the row was last changed. The sweep counts from it, for an account without a user. */
  @IntegerColumn() standing_changed_at = 0;

  /** Suspended, archived or deleted in the Workspace directory. */
  @SubqueryColumn('boolean', workspaceBlockOf) workspace_blocked = false;
  @SubqueryColumn('json', groupRolesOf) group_roles: string[] = [];
  /** For the top level of access tokens. */
  @SubqueryColumn('json', claimsOf) claims: JsonObject = {};
  @EveryoneEndedAt() everyone_ended_at = 0;

  @AfterLoad() protected loaded?(): void {
    this.cutoff = cutoffOf(this);
  }
}

/** Ending everyone's sessions is a cut-off for all who were users then. It is stored once, and not in each row. */
export function cutoffOf({ cutoff, created_at: createdAt, everyone_ended_at: endedAt }: Account): number {
  return createdAt !== null && createdAt <= endedAt ? Math.max(cutoff, Math.floor(endedAt / SECOND)) : cutoff;
}

export interface UserAccount extends Account {
  user_id: string;
  created_at: number;
}

export const hasUser = (account: Account | null | undefined): account is UserAccount =>
  Boolean(account?.user_id);

const CHANGEABLE = Object.keys(new Account()).filter(
  (name) => name !== 'everyone_ended_at',
) as (keyof Account)[];

/** Of the table itself. */
export const ACCOUNT_COLUMNS = CHANGEABLE.filter(
  (name) => !['workspace_blocked', 'group_roles', 'claims'].includes(name),
);

/** What a token carries. */
export function rolesOf({
  roles,
  group_roles: groupRoles,
}: Pick<Account, 'roles' | 'group_roles'>): string[] {
  return groupRoles.length === 0 ? roles : [...new Set([...roles, ...groupRoles])];
}

/** The columns in which two states of an account differ. */
export function changedColumns(before: Account, after: Account): (keyof Account)[] {
  return CHANGEABLE.filter(
    (name) => before[name] !== after[name] && JSON.stringify(before[name]) !== JSON.stringify(after[name]),
  );
}

/** Lower-cased here, because the two engines would do it differently. */
export function emailKey(email: string | null): string | null {
  return email?.toLowerCase() ?? null;
}
