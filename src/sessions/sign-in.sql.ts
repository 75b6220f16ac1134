import { SECOND } from '../platform/common/clock.js';
import { newId } from '../platform/common/random.js';
import type { Endpoint } from '../platform/config/webhook-settings.js';
import { type Sql, sql } from '../platform/database/sql.js';
import type { VerifiedIdentity } from '../providers/verified-identity.js';
import { emailKey } from '../users/account.entity.js';
import { EXTRAS } from '../users/extras.sql.js';
import type { Addressee } from '../users/mailbox.js';
import type { Session } from './session.entity.js';
import type { SpentNonce } from './spent-nonce.entity.js';

export type NewSession = Pick<
  Session,
  | 'id'
  | 'kind'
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

/** Besides the account's columns, what the last statement gives. */
export interface SignInCounts {
  opened: number;
  sessions: number;
}

export interface SignIn {
  google: VerifiedIdentity;
  newUserId: string;
  session: NewSession;
  nonce: SpentNonce | undefined;
  kid: string;
  /** Whether a new user may be made: yes, no, or unless an invitation waits, which has to be spent first. */
  joins: boolean | Addressee;
  endpoints: Endpoint[];
}

function mayJoin(joins: SignIn['joins'], now: number): Sql {
  if (typeof joins === 'boolean') return joins ? sql`1 = 1` : sql`1 = 0`;
  return sql`NOT EXISTS (SELECT 1 FROM invitations
    WHERE mailbox = ${joins.mailbox} AND expires_at > ${now} AND any_verified >= ${joins.isVouchedFor ? 0 : 1})`;
}

/** For a user whom the statement before has made, or has brought up to date. */
function queueWebhook({ name, events }: Endpoint, sub: string, newUserId: string, now: number): Sql[] {
  const [created, updated] = [events.includes('user.created'), events.includes('user.updated')];
  if (!created && !updated) return [];
  return [
    sql`INSERT INTO webhook_events (id, endpoint, type, user_id, occurred_at, failures, due_at)
        SELECT ${newId()}, ${name}, CASE WHEN user_id = ${newUserId} THEN 'user.created' ELSE 'user.updated' END, user_id, ${now}, 0, ${now}
        FROM accounts WHERE google_sub = ${sub} AND CASE WHEN user_id = ${newUserId} THEN 1 = ${Number(created)}
          ELSE 1 = ${Number(updated)} AND user_id IS NOT NULL AND standing_changed_at = ${now} END`,
  ];
}

/**
 * A sign-in, as one batch. It locks the account, as every revocation does: either the revocation comes first and no
 * session is inserted, or it comes second and finds the session. Nothing is written unless the key `kid` is still there.
 */
export function signInStatements(
  { google, newUserId, session, nonce, kid, joins, endpoints }: SignIn,
  forUpdate: Sql,
): Sql[] {
  const { id, created_at: now } = session;
  const verified = google.emailVerified === null ? null : Number(google.emailVerified);
  const details = JSON.stringify({
    client_id: session.client_id,
    user_agent: session.user_agent,
    device_name: session.device_name ?? undefined,
  });
  const admitted = sql`accounts.cutoff < ${google.issuedAt} AND accounts.blocked = 0 AND accounts.disabled = 0
    AND (accounts.user_id IS NULL OR accounts.user_id = ${newUserId} OR EXISTS (SELECT 1 FROM everyone_ended
      WHERE id = 1 AND (ended_at < accounts.created_at OR ended_at < ${google.issuedAt * SECOND})))`;
  const possible = sql`EXISTS (SELECT 1 FROM signing_keys WHERE kid = ${kid})
    AND NOT EXISTS (SELECT 1 FROM directory_entries WHERE google_sub = ${google.sub} AND blocked = 1)`;
  const isKnown = sql`EXISTS (SELECT 1 FROM accounts WHERE google_sub = ${google.sub} AND user_id IS NOT NULL)`;
  // A name that the token leaves out is kept.
  const claims = sql`(excluded.email, excluded.email_verified, excluded.hosted_domain,
    COALESCE(excluded.name, accounts.name), COALESCE(excluded.given_name, accounts.given_name),
    COALESCE(excluded.family_name, accounts.family_name), COALESCE(excluded.picture, accounts.picture),
    COALESCE(excluded.locale, accounts.locale))`;

  return [
    // Makes the user, or brings a known one up to date. One that is refused or unchanged is only locked.
    sql`INSERT INTO accounts (google_sub, user_id, created_at, email, email_key, email_verified, hosted_domain,
          name, given_name, family_name, picture, locale)
        SELECT ${google.sub}, ${newUserId}, ${now}, ${google.email}, ${emailKey(google.email)}, ${verified},
          ${google.hostedDomain}, ${google.name}, ${google.givenName}, ${google.familyName}, ${google.picture},
          ${google.locale}
        WHERE ${possible} AND (${mayJoin(joins, now)} OR ${isKnown})
        ON CONFLICT (google_sub) DO UPDATE SET
          user_id = COALESCE(accounts.user_id, excluded.user_id),
          created_at = COALESCE(accounts.created_at, excluded.created_at),
          email_key = excluded.email_key, standing_changed_at = ${now},
          (email, email_verified, hosted_domain, name, given_name, family_name, picture, locale) = ${claims}
        WHERE ${admitted} AND CASE WHEN accounts.user_id IS NULL THEN ${mayJoin(joins, now)} ELSE (accounts.email, accounts.email_verified,
          accounts.hosted_domain, accounts.name, accounts.given_name, accounts.family_name, accounts.picture,
          accounts.locale) IS DISTINCT FROM ${claims} END`,

    sql`INSERT INTO sessions (id, user_id, kind, client_id, salt_hash, generation, created_at, rotated_at,
          last_used_at, expires_at, absolute_expires_at, access_expires_at, user_agent, device_name, ip, opened_after)
        SELECT ${id}, user_id, ${session.kind}, ${session.client_id}, ${session.salt_hash}, ${session.generation},
          ${now}, ${now}, ${now}, ${session.expires_at}, ${session.absolute_expires_at},
          ${session.access_expires_at}, ${session.user_agent}, ${session.device_name}, ${session.ip},
          (SELECT ended_at FROM everyone_ended WHERE id = 1)
        FROM accounts WHERE google_sub = ${google.sub} AND user_id IS NOT NULL AND ${admitted} AND ${possible} ${forUpdate}`,

    ...endpoints.flatMap((endpoint) => queueWebhook(endpoint, google.sub, newUserId, now)),

    // From here on, nothing is written unless the session was opened.
    sql`INSERT INTO audit_events (occurred_at, type, actor, user_id, session_id, ip, details)
        SELECT created_at, CASE WHEN user_id = ${newUserId} THEN 'user.signed_up' ELSE 'user.signed_in' END,
          'user', user_id, id, ip, ${details}
        FROM sessions WHERE id = ${id}`,

    // A nonce that is spent fails the whole batch with a duplicate key.
    ...(nonce
      ? [
          sql`INSERT INTO spent_nonces (hash, expires_at) SELECT ${nonce.hash}, ${nonce.expires_at} FROM sessions WHERE id = ${id}`,
        ]
      : []),

    sql`SELECT accounts.*, ${EXTRAS}, (SELECT count(*) FROM sessions WHERE id = ${id}) AS opened,
          (SELECT count(*) FROM sessions WHERE user_id = accounts.user_id) AS sessions,
          (SELECT ended_at FROM everyone_ended WHERE id = 1) AS everyone_ended_at
        FROM accounts WHERE google_sub = ${google.sub}`,
  ];
}
