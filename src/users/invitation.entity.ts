import { Entity, Index } from 'typeorm';
import { BooleanColumn, IntegerColumn, JsonColumn, TextColumn } from '../platform/database/columns.js';

export const NEVER = Number.MAX_SAFE_INTEGER;

/** A row exists until it is spent, withdrawn, or has expired and been swept. */
@Entity('invitations')
@Index('invitations_by_expiry', ['expires_at'])
export class Invitation {
  @TextColumn({ primary: true }) id!: string;
  /** As it was typed. */
  @TextColumn() email!: string;
  /** The same for every spelling of the address. */
  @TextColumn({ unique: true }) mailbox!: string;
  @JsonColumn() roles!: string[];
  @JsonColumn() claims!: object;
  /** Whether it also matches an address that the provider verified once, but does not vouch for. */
  @BooleanColumn() any_verified!: boolean;
  @IntegerColumn() created_at!: number;
  @IntegerColumn() expires_at!: number;
}
