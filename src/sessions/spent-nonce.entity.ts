import { Entity, Index } from 'typeorm';
import { IntegerColumn, TextColumn } from '../platform/database/columns.js';

@Entity('spent_nonces')
@Index('spent_nonces_by_expiry', ['expires_at'])
export class SpentNonce {
  /** SHA-256 in hex, which is also how an app may give the nonce to Google or Apple. */
  @TextColumn({ primary: true }) hash!: string;
  @IntegerColumn() expires_at!: number;
}
