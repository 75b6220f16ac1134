import { type Sql, sql } from '../platform/database/sql.js';

/** Gives the open invitations whose address belongs to an existing user, with that user's ID. */
export function selectForExistingUsers(now: number, limit: number): Sql {
  return sql`SELECT invitations.id, invitations.email, user_id FROM invitations
    JOIN tokensignin_identities AS identities ON identities.mailbox = invitations.mailbox
    WHERE expires_at > ${now} ORDER BY invitations.id LIMIT ${limit}`;
}
