import { type Sql, sql } from '../platform/database/sql.js';
import type { Session } from './session.entity.js';
import type { SpentNonce } from './spent-nonce.entity.js';

export type NewSession = Pick<
  Session,
  | 'id'
  | 'kind'
  | 'provider'
  | 'client_id'
  | 'salt_hash'
  | 'generation'
  | 'created_at'
  | 'expires_at'
  | 'absolute_expires_at'
  | 'access_expires_at'
  | 'user_agent'
  | 'device_name'
  | 'ip'
>;

export interface Opening {
  session: NewSession;
  newUserId: string;
  nonce: SpentNonce | undefined;
  /** The key that will sign the session's first token. Nothing is written if it has been withdrawn. */
  kid: string;
  forUpdate: Sql;
}

/**
 * Opens a session for the user that `fromUser` selects. It locks the identity, as every revocation does. So either the
 * revocation comes first and no session is inserted, or it comes second and finds the session.
 */
export function openSession({ session, newUserId, nonce, kid, forUpdate }: Opening, fromUser: Sql): Sql[] {
  const { id, created_at: now } = session;
  const details = JSON.stringify({
    client_id: session.client_id,
    user_agent: session.user_agent,
    device_name: session.device_name ?? undefined,
    provider: session.provider === 'google' ? undefined : session.provider,
  });
  return [
    sql`INSERT INTO sessions (id, user_id, kind, provider, client_id, salt_hash, generation, created_at, rotated_at,
          last_used_at, expires_at, absolute_expires_at, access_expires_at, user_agent, device_name, ip, opened_after)
        SELECT ${id}, users.id, ${session.kind}, ${session.provider}, ${session.client_id}, ${session.salt_hash},
          ${session.generation}, ${now}, ${now}, ${now}, ${session.expires_at}, ${session.absolute_expires_at},
          ${session.access_expires_at}, ${session.user_agent}, ${session.device_name}, ${session.ip},
          (SELECT ended_at FROM everyone_ended WHERE id = 1)
        ${fromUser} AND EXISTS (SELECT 1 FROM signing_keys WHERE kid = ${kid}) ${forUpdate}`,

    // The remaining statements write only if the session was opened.
    sql`INSERT INTO audit_events (occurred_at, type, actor, user_id, session_id, ip, details)
        SELECT created_at, CASE WHEN user_id = ${newUserId} THEN 'user.signed_up' ELSE 'user.signed_in' END,
          'user', user_id, id, ip, ${details}
        FROM sessions WHERE id = ${id}`,

    // A nonce that is already spent fails the whole transaction with a duplicate key.
    ...(nonce
      ? [
          sql`INSERT INTO spent_nonces (hash, expires_at) SELECT ${nonce.hash}, ${nonce.expires_at} FROM sessions WHERE id = ${id}`,
        ]
      : []),
  ];
}

/** Counts the sessions of this session's user. It gives 0 if this session does not exist. */
export function countSessionsBeside(sessionId: string): Sql {
  return sql`SELECT count(*) FROM sessions WHERE user_id = (SELECT user_id FROM sessions WHERE id = ${sessionId})`;
}
