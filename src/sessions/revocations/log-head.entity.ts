import { Entity } from 'typeorm';
import { IntegerColumn, TextColumn } from '../../platform/database/columns.js';

/** A single row that holds the log's last `seq`. Writers lock it, so that only one appends at a time. */
@Entity('revocation_head')
export class LogHead {
  @IntegerColumn({ primary: true }) id!: number;
  /** A random ID. It is part of each cursor, so that a cursor from another database is rejected. */
  @TextColumn() database_id!: string;
  @IntegerColumn() seq!: number;
}
