import { InitialSchema1797724800000 } from './migrations/1797724800000-initial-schema.js';
import { SecondFormat1797811200000 } from './migrations/1797811200000-second-format.js';
import { ThirdFormat1798070400000 } from './migrations/1798070400000-third-format.js';

/** Oldest first. A released migration is never edited: add another. */
export const MIGRATIONS = [InitialSchema1797724800000, SecondFormat1797811200000, ThirdFormat1798070400000];
export const MIGRATIONS_TABLE = 'tokensignin_migrations';

/** Every table with its key. Those that each change writes to come last, where a move looks last for changes. */
export const TABLES = {
  accounts: 'google_sub',
  sessions: 'id',
  spent_nonces: 'hash',
  security_events: 'jti_hash',
  signing_keys: 'kid',
  everyone_ended: 'id',
  invitations: 'id',
  directory_entries: 'google_sub',
  user_claims: 'user_id',
  webhook_events: 'id',
  jobs: 'name',
  revocations: 'seq',
  audit_events: 'id',
  revocation_head: 'id',
};

export class SchemaError extends Error {}

/** No migration has run: the database has none of our tables. */
export class EmptySchemaError extends SchemaError {}

export const noDatabaseAt = (file: string): Error =>
  new EmptySchemaError(`There is no database at ${file}. Check DATA_DIR.`);

/** `apply` runs what is pending. `require` changes nothing, for tools that only look. */
export type MigrationMode = 'apply' | 'require';

/** The migrations still to run, given those applied. Refuses a database that has any we do not know. */
export function pendingAfter(applied: { name: string }[]): string[] {
  const known = MIGRATIONS.map((migration) => migration.name);
  const names = applied.map(({ name }) => name);
  const unknown = names.filter((name) => !known.includes(name));
  if (unknown.length > 0) {
    throw new SchemaError(
      `The database is from a newer release of tokensignin (it has ${unknown.join(', ')}). ` +
        'Nothing was changed. Run that release, or restore a backup from before the upgrade.',
    );
  }
  return known.filter((name) => !names.includes(name));
}
