import { Entity } from 'typeorm';
import { IntegerColumn, TextColumn } from '../../platform/database/columns.js';

@Entity('revocations')
export class LogEntry {
  /** Without gaps. */
  @IntegerColumn({ primary: true }) seq!: number;
  /** Random. After a restore from backup, numbers are given out again; the tag tells the two apart. */
  @TextColumn() tag!: string;
  /** `start` is the first entry of every log. `key-changed` concerns replicas only. */
  @TextColumn() kind!: 'start' | 'session' | 'key-changed' | 'key-withdrawn';
  /** A session ID or a key ID. */
  @TextColumn() subject!: string;
  @IntegerColumn() created_at!: number;
  /** When nobody needs to know any more. */
  @IntegerColumn() expires_at!: number;
}

/** What the log tells replicas and verifiers. */
export type Announcement = Pick<LogEntry, 'kind' | 'subject' | 'expires_at'>;

export const revokes = ({ kind }: Announcement): boolean => kind === 'session' || kind === 'key-withdrawn';
