import type { MigrationInterface, QueryRunner } from 'typeorm';

/**
 * Only adds what a running replica of format 1 never reads, and rewrites no table. `accounts` gets no column: that
 * replica has `SELECT a.*` prepared, and would fail a sign-in on each of its connections.
 */
export class SecondFormat1797811200000 implements MigrationInterface {
  readonly name = 'SecondFormat1797811200000';

  async up(runner: QueryRunner): Promise<void> {
    const postgres = runner.dataSource.options.type === 'postgres';
    const int = postgres ? 'BIGINT' : 'INTEGER';
    const key = postgres ? 'TEXT COLLATE "C"' : 'TEXT';
    const strict = postgres ? '' : 'STRICT';
    const statements = [
      `ALTER TABLE sessions ADD COLUMN recovered_from ${int}`,
      `ALTER TABLE sessions ADD COLUMN recovered_to ${int}`,
      `ALTER TABLE sessions ADD COLUMN opened_after ${int}`,
      `ALTER TABLE sessions ADD COLUMN device_name TEXT`,
      `ALTER TABLE audit_events ADD COLUMN actor_id TEXT`,

      `CREATE TABLE everyone_ended (
        id ${int} NOT NULL PRIMARY KEY CHECK (id = 1),
        ended_at ${int} NOT NULL,
        swept ${int} NOT NULL
      ) ${strict}`,
      `INSERT INTO everyone_ended VALUES (1, 0, 1)`,

      `CREATE TABLE invitations (
        id ${key} NOT NULL PRIMARY KEY,
        email TEXT NOT NULL,
        mailbox ${key} NOT NULL UNIQUE,
        roles TEXT NOT NULL,
        claims TEXT NOT NULL,
        any_verified ${int} NOT NULL,
        created_at ${int} NOT NULL,
        expires_at ${int} NOT NULL
      ) ${strict}`,
      `CREATE INDEX invitations_by_expiry ON invitations (expires_at)`,

      `CREATE TABLE directory_entries (
        google_sub ${key} NOT NULL PRIMARY KEY,
        blocked ${int} NOT NULL,
        roles TEXT NOT NULL
      ) ${strict}`,

      `CREATE TABLE user_claims (
        user_id ${key} NOT NULL PRIMARY KEY,
        claims TEXT NOT NULL
      ) ${strict}`,

      `CREATE TABLE webhook_events (
        id ${key} NOT NULL PRIMARY KEY,
        endpoint ${key} NOT NULL,
        type TEXT NOT NULL,
        user_id TEXT NOT NULL,
        occurred_at ${int} NOT NULL,
        failures ${int} NOT NULL,
        due_at ${int},
        last_error TEXT
      ) ${strict}`,
      `CREATE INDEX webhook_events_by_due ON webhook_events (endpoint, due_at)`,

      `CREATE TABLE jobs (
        name ${key} NOT NULL PRIMARY KEY,
        holder TEXT NOT NULL,
        free_at ${int} NOT NULL,
        state TEXT NOT NULL
      ) ${strict}`,
    ];
    for (const statement of statements) await runner.query(statement);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
