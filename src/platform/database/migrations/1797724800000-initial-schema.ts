import { randomBytes } from 'node:crypto';
import type { MigrationInterface, QueryRunner } from 'typeorm';

/** Times are Unix milliseconds, except `cutoff` and `blocked_as_of`, which compare with `iat`: seconds. */
export class InitialSchema1797724800000 implements MigrationInterface {
  readonly name = 'InitialSchema1797724800000';

  async up(runner: QueryRunner): Promise<void> {
    const postgres = runner.dataSource.options.type === 'postgres';
    // Byte order on both engines, whatever the server's locale.
    const key = postgres ? 'TEXT COLLATE "C"' : 'TEXT';
    const int = postgres ? 'BIGINT' : 'INTEGER';
    const serial = postgres
      ? 'BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY'
      : 'INTEGER PRIMARY KEY AUTOINCREMENT';
    const strict = postgres ? '' : 'STRICT';
    const clustered = postgres ? '' : 'STRICT, WITHOUT ROWID';
    const random = (): string => randomBytes(8).toString('hex');

    const statements = [
      `CREATE TABLE accounts (
        google_sub ${key} NOT NULL PRIMARY KEY,
        user_id ${key} UNIQUE,
        created_at ${int},
        email TEXT,
        email_key ${key},
        email_verified ${int},
        name TEXT,
        given_name TEXT,
        family_name TEXT,
        picture TEXT,
        locale TEXT,
        hosted_domain TEXT,
        roles TEXT NOT NULL DEFAULT '[]',
        profile TEXT NOT NULL DEFAULT '{}',
        flags TEXT NOT NULL DEFAULT '[]',
        disabled ${int} NOT NULL DEFAULT 0,
        blocked ${int} NOT NULL DEFAULT 0,
        blocked_as_of ${int} NOT NULL DEFAULT 0,
        cutoff ${int} NOT NULL DEFAULT 0,
        standing_changed_at ${int} NOT NULL DEFAULT 0
      ) ${strict}`,
      `CREATE INDEX accounts_by_email ON accounts (email_key, user_id)`,
      `CREATE INDEX accounts_flagged ON accounts (user_id) WHERE flags <> '[]'`,
      `CREATE INDEX accounts_without_user ON accounts (standing_changed_at)
        WHERE user_id IS NULL AND blocked = 0`,

      `CREATE TABLE sessions (
        id ${key} NOT NULL PRIMARY KEY,
        user_id ${key} NOT NULL,
        kind TEXT NOT NULL,
        client_id TEXT NOT NULL,
        salt_hash TEXT NOT NULL,
        generation ${int} NOT NULL,
        created_at ${int} NOT NULL,
        rotated_at ${int} NOT NULL,
        last_used_at ${int} NOT NULL,
        expires_at ${int} NOT NULL,
        absolute_expires_at ${int} NOT NULL,
        access_expires_at ${int} NOT NULL,
        user_agent TEXT,
        ip TEXT
      ) ${strict}`,
      `CREATE INDEX sessions_by_user ON sessions (user_id)`,
      `CREATE INDEX sessions_by_expiry ON sessions (expires_at)`,

      `CREATE TABLE revocation_head (
        id ${int} NOT NULL PRIMARY KEY CHECK (id = 1),
        database_id TEXT NOT NULL,
        seq ${int} NOT NULL
      ) ${strict}`,
      `CREATE TABLE revocations (
        seq ${int} NOT NULL PRIMARY KEY,
        tag TEXT NOT NULL,
        kind TEXT NOT NULL,
        subject TEXT NOT NULL,
        created_at ${int} NOT NULL,
        expires_at ${int} NOT NULL
      ) ${strict}`,
      `INSERT INTO revocation_head VALUES (1, '${random()}', 0)`,
      `INSERT INTO revocations VALUES (0, '${random()}', 'start', '', 0, 0)`,

      `CREATE TABLE signing_keys (
        kid ${key} NOT NULL PRIMARY KEY,
        algorithm TEXT NOT NULL,
        encrypted_key TEXT NOT NULL,
        created_at ${int} NOT NULL,
        signs_from ${int} NOT NULL,
        longest_token_ttl ${int} NOT NULL
      ) ${strict}`,

      `CREATE TABLE spent_nonces (
        hash ${key} NOT NULL PRIMARY KEY,
        expires_at ${int} NOT NULL
      ) ${clustered}`,
      `CREATE INDEX spent_nonces_by_expiry ON spent_nonces (expires_at)`,

      `CREATE TABLE security_events (
        jti_hash ${key} NOT NULL PRIMARY KEY,
        received_at ${int} NOT NULL,
        expires_at ${int} NOT NULL
      ) ${clustered}`,
      `CREATE INDEX security_events_by_arrival ON security_events (received_at)`,

      `CREATE TABLE audit_events (
        id ${serial},
        occurred_at ${int} NOT NULL,
        type ${key} NOT NULL,
        actor TEXT NOT NULL,
        user_id ${key},
        session_id TEXT,
        ip TEXT,
        details TEXT NOT NULL
      ) ${strict}`,
      // A SQLite index ends with the row ID by itself.
      `CREATE INDEX audit_events_by_user ON audit_events (user_id${postgres ? ', id' : ''})`,
      `CREATE INDEX audit_events_by_type ON audit_events (type${postgres ? ', id' : ''})`,
    ];
    for (const statement of statements) await runner.query(statement);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
