import type { UserEvent } from '../../events/outbox/outbox.service.js';
import { changedColumns } from '../../users/account.entity.js';
import type { AccountChange } from '../../users/account-status.js';

/** What a change tells the app. A sign-out alone changes only the cut-off, and is the feed's news. */
export function eventOf({ before, after }: AccountChange): UserEvent[] {
  if (after.user_id === null)
    return before.user_id === null ? [] : [{ type: 'user.deleted', userId: before.user_id }];
  if (before.user_id === null) return [{ type: 'user.created', userId: after.user_id }];
  const isNews = changedColumns(before, after).some((name) => name !== 'cutoff' && name !== 'blocked_as_of');
  return isNews ? [{ type: 'user.updated', userId: after.user_id }] : [];
}
