import pg from 'pg';
import type { QueryRunner } from 'typeorm';
import { MIGRATIONS_TABLE, SchemaError, TABLES, VIEWS } from './schema.js';
import { Sql } from './sql.js';

// A host with a data API grants every new table to the roles that run the public's queries. Only those roles lose access
// here. Row security, or revoking from everyone, would also stop backups, and a service that does not own its tables.

const NAMES = `ARRAY['${[...Object.keys(TABLES), ...VIEWS, MIGRATIONS_TABLE].join("', '")}']`;

/** Our tables in the schema `$1`, and their sequences. */
const OURS = `
  tables AS (SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE nspname = $1 AND relname = ANY (${NAMES})),
  ours AS (SELECT oid, relname, relkind, relowner, relnamespace, relacl FROM pg_class
    WHERE oid IN (SELECT oid FROM tables)
      OR relkind = 'S' AND oid IN (SELECT objid FROM pg_depend WHERE refobjid IN (SELECT oid FROM tables)))`;

/** Supabase's and Neon's roles, and any that PostgREST's login can become. `service_role` is the owner's own key. */
const EXPOSED = `WITH ${OURS}
  SELECT rolname AS role, relname AS name FROM ours, pg_roles r
  WHERE rolname NOT IN (current_user, 'service_role') AND r.oid <> relowner AND NOT rolsuper
    AND (rolname IN ('anon', 'anonymous', 'authenticated', 'web_anon') OR r.oid IN (
      SELECT roleid FROM pg_auth_members JOIN pg_roles login ON login.oid = member WHERE login.rolname = 'authenticator'))
    AND CASE WHEN relkind = 'S' THEN has_sequence_privilege(r.oid, ours.oid, 'USAGE, SELECT, UPDATE')
      ELSE has_table_privilege(r.oid, ours.oid, 'DELETE, TRUNCATE, TRIGGER')
        OR has_any_column_privilege(r.oid, ours.oid, 'SELECT, INSERT, UPDATE') END
    AND (NOT $2 OR has_schema_privilege(r.oid, relnamespace, 'USAGE'))`;

export async function closeToDataApi(runner: QueryRunner, schema: string): Promise<void> {
  const exposed = (reachable: boolean): Promise<{ role: string; name: string }[]> =>
    runner.query(EXPOSED, [schema, reachable]) as Promise<{ role: string; name: string }[]>;
  for (const { role, name } of await exposed(false)) {
    const [table, grantee] = [[schema, name].map(pg.escapeIdentifier).join('.'), pg.escapeIdentifier(role)];
    // Another replica may be revoking the same grant at this moment. So errors are ignored, and the result is checked below.
    await runner.query(
      `DO $$ BEGIN REVOKE ALL ON ${table} FROM ${grantee}; EXCEPTION WHEN OTHERS THEN END $$`,
    );
  }
  const roles = [...new Set((await exposed(true)).map(({ role }) => role))].join(', ');
  if (roles === '') return;
  throw new SchemaError(
    `A data API can read or change the tables of tokensignin, as the role ${roles}, and we cannot revoke that. ` +
      `As their owner, revoke it from that role and from PUBLIC, also in ALTER DEFAULT PRIVILEGES for the schema ${schema}. ` +
      'For a new deployment, DATABASE_SCHEMA=tokensignin is enough.',
  );
}

/** Selects the other roles that can write to our tables, and so could make themselves administrators. */
export const otherWriters = (schema: string): Sql =>
  new Sql(
    `WITH ${OURS} SELECT DISTINCT CASE WHEN grantee = 0 THEN 'PUBLIC' ELSE pg_get_userbyid(grantee) END AS role
     FROM ours, aclexplode(relacl) WHERE grantee <> relowner AND privilege_type IN ('INSERT', 'UPDATE')
       AND pg_get_userbyid(grantee) <> current_user`,
    [schema],
  );
