import { Entity } from 'typeorm';
import { IntegerColumn, JsonColumn, TextColumn } from '../database/columns.js';

/** A job that one replica at a time runs, or just a state that replicas share. */
@Entity('jobs')
export class Job {
  @TextColumn({ primary: true }) name!: string;
  /** A random value that identifies the current lease. */
  @TextColumn() holder!: string;
  /** When the next run may start. During a run, this is when the lease expires. */
  @IntegerColumn() free_at!: number;
  @JsonColumn() state!: object;
}
