import { Entity } from 'typeorm';
import { JsonColumn, TextColumn } from '../platform/database/columns.js';

/** Only for a user who has any. */
@Entity('user_claims')
export class UserClaims {
  @TextColumn({ primary: true }) user_id!: string;
  @JsonColumn() claims!: object;
}
