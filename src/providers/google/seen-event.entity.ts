import { Entity, Index } from 'typeorm';
import { IntegerColumn, TextColumn } from '../../platform/database/columns.js';

@Entity('security_events')
@Index('security_events_by_arrival', ['received_at'])
export class SeenEvent {
  @TextColumn({ primary: true }) jti_hash!: string;
  @IntegerColumn() received_at!: number;
  @IntegerColumn() expires_at!: number;
}
