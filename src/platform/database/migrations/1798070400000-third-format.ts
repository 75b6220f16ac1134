import type { MigrationInterface, QueryRunner } from 'typeorm';
import { separateUsers } from './third-format-users.js';

/** New columns are nullable or have a default, because a running replica of format 2 inserts rows without them. */
export class ThirdFormat1798070400000 implements MigrationInterface {
  readonly name = 'ThirdFormat1798070400000';

  async up(runner: QueryRunner): Promise<void> {
    const postgres = runner.dataSource.options.type === 'postgres';
    const int = postgres ? 'BIGINT' : 'INTEGER';
    const statements = [
      `ALTER TABLE webhook_events ADD COLUMN deferred_at ${int}`,
      `ALTER TABLE webhook_events ADD COLUMN leased_until ${int}`,
      `ALTER TABLE webhook_events ADD COLUMN retry_at ${int}`,
      `CREATE INDEX webhook_events_leased ON webhook_events (endpoint, user_id, leased_until) WHERE leased_until IS NOT NULL`,
      `CREATE INDEX webhook_events_deferred ON webhook_events (endpoint, user_id, id) WHERE deferred_at IS NOT NULL`,
    ];
    await separateUsers(runner);
    for (const statement of statements) await runner.query(statement);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only go forward. Restore a backup instead.'));
  }
}
