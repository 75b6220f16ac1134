import { Entity } from 'typeorm';
import { IntegerColumn, TextColumn } from '../../platform/database/columns.js';

/** The one row that counts the log's entries, and is its lock. */
@Entity('revocation_head')
export class LogHead {
  @IntegerColumn({ primary: true }) id!: number;
  /** Random. It keeps one database's cursors from passing in another. */
  @TextColumn() database_id!: string;
  @IntegerColumn() seq!: number;
}
