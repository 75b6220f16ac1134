import { Entity, VirtualColumn } from 'typeorm';
import { BooleanColumn, IntegerColumn } from '../platform/database/columns.js';

/** The one row says when everyone's sessions were last ended. Earlier sessions, and their users' ID tokens, are refused. */
@Entity('everyone_ended')
export class EveryoneEnded {
  @IntegerColumn({ primary: true }) id!: number;
  /** This time only grows. It is 0 if that has never happened. */
  @IntegerColumn() ended_at!: number;
  /** Whether the rows of those sessions are gone. */
  @BooleanColumn() swept!: boolean;
}

/** Adds that time to another entity, so that one query reads both. */
export const EveryoneEndedAt = (): PropertyDecorator =>
  VirtualColumn('bigint', { query: () => 'SELECT ended_at FROM everyone_ended WHERE id = 1' });
