import { isListOf, isRecord, isText } from './shapes.js';

export interface FeedPage {
  cursor: string;
  revoked: { sid: string; expires_at: number }[];
  withdrawn_keys: { kid: string }[];
  more: boolean;
}

function isSession(entry: unknown): entry is FeedPage['revoked'][number] {
  return isRecord(entry) && isText(entry.sid) && Number.isFinite(entry.expires_at);
}

function isKey(entry: unknown): entry is FeedPage['withdrawn_keys'][number] {
  return isRecord(entry) && isText(entry.kid);
}

/** One unreadable entry makes the whole page invalid, because skipping it would lose a revocation. */
export function isFeedPage(body: unknown): body is FeedPage {
  return (
    isRecord(body) &&
    isText(body.cursor) &&
    isListOf(body.revoked, isSession) &&
    isListOf(body.withdrawn_keys, isKey) &&
    typeof body.more === 'boolean'
  );
}
