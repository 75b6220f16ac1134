import { Entity, Index } from 'typeorm';
import { BooleanColumn, IntegerColumn, JsonColumn, TextColumn } from '../platform/database/columns.js';
import type { Provider } from '../providers/verified-identity.js';

// A query must repeat the condition of a partial index word for word, or the planner cannot use that index.

/** Matches identities that the Workspace directory blocks or gives roles to. */
export const IN_DIRECTORY = "workspace_blocked = 1 OR group_roles <> '[]'";

/** Matches identities that have no user and no lasting restriction. The sweeper deletes them once they are old. */
export const FORGETTABLE =
  "user_id IS NULL AND blocked = 0 AND banned = 0 AND workspace_blocked = 0 AND flags = '[]' AND group_roles = '[]'";

/**
 * An account at Google or Apple, and what that provider says about it. An identity has no user if an event arrived
 * before sign-up, or after it was unlinked or its user was deleted. It then holds no personal data.
 */
@Entity('tokensignin_identities')
@Index('tokensignin_identities_by_user', ['user_id', 'provider'], { unique: true })
@Index('tokensignin_identities_by_mailbox', ['mailbox'])
@Index('tokensignin_identities_flagged', ['user_id'], { where: "flags <> '[]'" })
@Index('tokensignin_identities_in_directory', ['user_id'], { where: IN_DIRECTORY })
@Index('tokensignin_identities_banned', ['subject', 'provider'], { where: 'banned = 1' })
@Index('tokensignin_identities_forgettable', ['changed_at'], { where: FORGETTABLE })
export class Identity {
  /** The `sub` of the provider's tokens. */
  @TextColumn({ primary: true }) subject = '';
  @TextColumn({ primary: true }) provider: Provider = 'google';

  @TextColumn({ nullable: true }) user_id: string | null = null;
  @IntegerColumn() linked_at = 0;
  /** The end of a new link's probation, or 0. See `linksOnProbation`. */
  @IntegerColumn() probation_until = 0;

  @TextColumn({ nullable: true }) email: string | null = null;
  @BooleanColumn({ nullable: true }) email_verified: boolean | null = null;
  /** The email as invitations spell it. It is null if the provider says that the email is not verified. */
  @TextColumn({ nullable: true }) mailbox: string | null = null;
  /** Whether the email is one of Apple's relay addresses. */
  @BooleanColumn({ nullable: true }) email_private: boolean | null = null;
  /** Whether Apple's relay forwards mail, if Apple has said so. */
  @BooleanColumn({ nullable: true }) email_forwarding: boolean | null = null;
  @TextColumn({ nullable: true }) hosted_domain: string | null = null;
  @TextColumn({ nullable: true }) name: string | null = null;
  @TextColumn({ nullable: true }) given_name: string | null = null;
  @TextColumn({ nullable: true }) family_name: string | null = null;
  @TextColumn({ nullable: true }) picture: string | null = null;
  @TextColumn({ nullable: true }) locale: string | null = null;

  /** The flags that Google's security events set. */
  @JsonColumn() flags: string[] = [];
  /** The provider's block. It closes only this identity's sign-in. */
  @BooleanColumn() blocked = false;
  /** The time of the last event that blocked or unblocked, in Unix seconds. */
  @IntegerColumn() blocked_as_of = 0;
  /** ID tokens that were issued at or before this Unix second are refused. */
  @IntegerColumn() cutoff = 0;
  /** Whether the account is suspended, archived or deleted in the Workspace directory. */
  @BooleanColumn() workspace_blocked = false;
  @JsonColumn() group_roles: string[] = [];

  /** Set when the identity leaves a disabled user, so that deleting the user does not lift the ban. */
  @BooleanColumn() banned = false;
  /** When the identity last left a user, or 0. An import of an older file must not undo that. */
  @IntegerColumn() removed_at = 0;
  /** When the row was last written. */
  @IntegerColumn() changed_at = 0;
}

export const IDENTITY_COLUMNS = Object.keys(new Identity()) as (keyof Identity)[];

export type IdentityKey = Pick<Identity, 'provider' | 'subject'>;

/** The key as one string, for use in a `Map`. */
export const keyText = ({ provider, subject }: IdentityKey): string => `${provider} ${subject}`;
