import { Entity } from 'typeorm';
import { IntegerColumn, TextColumn } from '../../platform/database/columns.js';

@Entity('revocations')
export class LogEntry {
  /** The position in the log. The numbers have no gaps. */
  @IntegerColumn({ primary: true }) seq!: number;
  /**
   * A random value. After a restore from backup, a `seq` can be used again, and the tag tells the entries
   * apart.
   */
  @TextColumn() tag!: string;
  /** `start` is the first entry of every log. `key-changed` is for replicas only, and is not in the feed. */
  @TextColumn() kind!: 'start' | 'session' | 'key-changed' | 'key-withdrawn';
  /** A session ID or a key ID. */
  @TextColumn() subject!: string;
  @IntegerColumn() created_at!: number;
  /** When the entry is no longer needed, because all the tokens that it affects have expired. */
  @IntegerColumn() expires_at!: number;
}

/** The part of an entry that its writer supplies. */
export type Announcement = Pick<LogEntry, 'kind' | 'subject' | 'expires_at'>;

export const revokes = ({ kind }: Announcement): boolean => kind === 'session' || kind === 'key-withdrawn';
