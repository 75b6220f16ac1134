import { Entity, Index, PrimaryGeneratedColumn } from 'typeorm';
import type { JsonObject } from '../../platform/common/json.js';
import { IntegerColumn, JsonColumn, TextColumn } from '../../platform/database/columns.js';
import type { Actor } from './audit-entry.js';
import type { AuditType } from './audit-types.js';

@Entity('audit_events')
@Index('audit_events_by_user', ['user_id', 'id'])
@Index('audit_events_by_type', ['type', 'id'])
export class AuditRecord {
  /** IDs increase with time, so searches by time use the ID and need no index of their own. */
  @PrimaryGeneratedColumn({ type: 'bigint' }) id!: number;
  @IntegerColumn() occurred_at!: number;
  @TextColumn() type!: AuditType;
  @TextColumn() actor!: Actor['kind'];
  @TextColumn({ nullable: true }) actor_id!: string | null;
  @TextColumn({ nullable: true }) user_id!: string | null;
  @TextColumn({ nullable: true }) session_id!: string | null;
  @TextColumn({ nullable: true }) ip!: string | null;
  @JsonColumn() details!: JsonObject;
}
