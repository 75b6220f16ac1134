import { Entity, Index } from 'typeorm';
import { DAY } from '../../platform/common/clock.js';
import type { WebhookType } from '../../platform/config/webhook-settings.js';
import { IntegerColumn, TextColumn } from '../../platform/database/columns.js';

/** How long an undelivered event is kept, even if it was given up or its endpoint was removed. */
export const WEBHOOK_MEMORY = 90 * DAY;

/** An event that has not been delivered to one endpoint yet. It holds no user data except the ID. */
@Entity('webhook_events')
@Index('webhook_events_by_due', ['endpoint', 'due_at'])
@Index('webhook_events_deferred', ['endpoint', 'user_id', 'id'], { where: 'deferred_at IS NOT NULL' })
@Index('webhook_events_leased', ['endpoint', 'user_id', 'leased_until'], {
  where: 'leased_until IS NOT NULL',
})
export class WebhookEvent {
  /** The `webhook-id`. */
  @TextColumn({ primary: true }) id!: string;
  @TextColumn() endpoint!: string;
  @TextColumn() type!: WebhookType;
  @TextColumn() user_id!: string;
  @IntegerColumn() occurred_at!: number;
  @IntegerColumn() failures!: number;
  /** The time of the next attempt, or null if the event was given up. During an attempt, it is the end of the lease. */
  @IntegerColumn({ nullable: true }) due_at!: number | null;
  @TextColumn({ nullable: true }) last_error!: string | null;
  /** Set while the event waits for an attempt about the same user to end. */
  @IntegerColumn({ nullable: true }) deferred_at!: number | null;
  /** Until this time, no other attempt about the same user may start for this endpoint. */
  @IntegerColumn({ nullable: true }) leased_until!: number | null;
  /** Set when the event is made due ahead of schedule. If that attempt fails, it is due at this time again. */
  @IntegerColumn({ nullable: true }) retry_at!: number | null;
}
