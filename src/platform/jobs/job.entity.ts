import { Entity } from 'typeorm';
import { IntegerColumn, JsonColumn, TextColumn } from '../database/columns.js';

/** Work that one replica at a time does, and what it has to tell the others. */
@Entity('jobs')
export class Job {
  @TextColumn({ primary: true }) name!: string;
  /** Random for each turn. */
  @TextColumn() holder!: string;
  /** When the next turn may begin. During a turn, that is when its holder is given up for dead. */
  @IntegerColumn() free_at!: number;
  @JsonColumn() state!: object;
}
