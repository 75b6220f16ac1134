import type { UserEvent } from '../events/outbox/outbox.service.js';
import { type AccountChange, changedColumns } from './account-change.js';

/** A change of only these is not sent as a webhook. Apps learn of a sign-out from the feed. */
const BOOKKEEPING = ['cutoff', 'blocked_as_of', 'restricted_at', 'removed_at', 'mailbox'];

/** The webhook events that a change causes. */
export function eventsOf(change: AccountChange): UserEvent[] {
  const { before, after } = change;
  if (after.id === null) return before.id === null ? [] : [{ type: 'user.deleted', userId: before.id }];
  if (before.id === null) return [{ type: 'user.created', userId: after.id }];
  const isVisible = changedColumns(change).some((name) => !BOOKKEEPING.includes(name));
  return isVisible ? [{ type: 'user.updated', userId: after.id }] : [];
}
