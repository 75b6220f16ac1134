import { InitialSchema1797724800000 } from './migrations/1797724800000-initial-schema.js';
import { SecondFormat1797811200000 } from './migrations/1797811200000-second-format.js';
import { ThirdFormat1798070400000 } from './migrations/1798070400000-third-format.js';

/** Oldest first. A released migration is never edited: add another. */
export const MIGRATIONS = [InitialSchema1797724800000, SecondFormat1797811200000, ThirdFormat1798070400000];
export const MIGRATIONS_TABLE = 'tokensignin_migrations';

/** Every table with its key. The tables that every change writes to come last, so that a move checks them last. */
export const TABLES = {
  tokensignin_users: ['id'],
  tokensignin_identities: ['subject', 'provider'],
  sessions: ['id'],
  spent_nonces: ['hash'],
  security_events: ['jti_hash'],
  signing_keys: ['kid'],
  everyone_ended: ['id'],
  invitations: ['id'],
  webhook_events: ['id'],
  jobs: ['name'],
  revocations: ['seq'],
  audit_events: ['id'],
  revocation_head: ['id'],
};

/** These stand in for tables of format 2, for a replica of that release that is still running. This release never reads them. */
export const VIEWS = ['accounts', 'directory_entries', 'user_claims'];

export class SchemaError extends Error {}

/** No migration has run: the database has none of our tables. */
export class EmptySchemaError extends SchemaError {}

export const noDatabaseAt = (file: string): Error =>
  new EmptySchemaError(`There is no database at ${file}. Check DATA_DIR.`);

/** `apply` runs the pending migrations. `require` changes nothing, and is for commands that only read. */
export type MigrationMode = 'apply' | 'require';

/** Returns the migrations that have not been applied. Throws if the database has one that we do not know. */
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
