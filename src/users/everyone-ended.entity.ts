import { Entity, VirtualColumn } from 'typeorm';
import { BooleanColumn, IntegerColumn } from '../platform/database/columns.js';

/** One row: when everyone's sessions were last ended. No session from before counts, nor its user's ID tokens. */
@Entity('everyone_ended')
export class EveryoneEnded {
  @IntegerColumn({ primary: true }) id!: number;
  /** It only grows. 0 if never. */
  @IntegerColumn() ended_at!: number;
  /** Whether the rows of those sessions are gone. */
  @BooleanColumn() swept!: boolean;
}

/** Gives another entity that time, in the same read. */
export const EveryoneEndedAt = (): PropertyDecorator =>
  VirtualColumn('bigint', { query: () => 'SELECT ended_at FROM everyone_ended WHERE id = 1' });
