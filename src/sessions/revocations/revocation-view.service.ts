import { Injectable } from '@nestjs/common';
import { type Announcement, revokes } from './log-entry.entity.js';
import { type Held, RetentionService } from './retention.service.js';

/**
 * The ended sessions and withdrawn keys, in memory. They are kept even if a database restore removes them
 * from the log.
 */
@Injectable()
export class RevocationViewService {
  private readonly revoked = new Map<string, Held<Announcement>>();

  constructor(private readonly retention: RetentionService) {}

  get size(): number {
    return this.revoked.size;
  }

  /** Takes a session ID or a key ID. */
  isRevoked(subject: string): boolean {
    return this.revoked.has(subject);
  }

  remember(entry: Held<Announcement>): void {
    if (revokes(entry)) this.revoked.set(entry.subject, entry);
  }

  prune(): void {
    for (const [subject, entry] of this.revoked) {
      if (this.retention.isNeeded(entry)) break;
      this.revoked.delete(subject);
    }
  }
}
