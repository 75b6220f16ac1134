import pg from 'pg';
import type { DataSource, QueryRunner } from 'typeorm';
import { MIGRATIONS_TABLE, SchemaError } from './schema.js';
import { setDefaultSchema } from './typeorm-internals.js';

/** The number itself does not matter, but every release must use the same one. */
const ADVISORY_LOCK = 7_306_504_177;

/** While a migration waits for a table, for example during a dump, running replicas wait behind it. So it gives up quickly. */
const LOCK_TIMEOUT = 250;

export interface WantedSchema {
  name: string | undefined;
  /** What to do if another schema on the search path has our tables. */
  ifElsewhere: 'use them' | 'refuse' | 'ignore them';
}

export interface Home {
  schema: string;
  hasTables: boolean;
  /** Whether we must set the search path, because the connection's own one starts with another schema. */
  needsPath: boolean;
  warning?: string;
}

interface Survey {
  current: string | null;
  /** The schema in which the search path finds our tables. */
  found: string | null;
  exists: boolean;
  in_wanted: boolean;
}

/** Sets the path for one transaction only. Behind a pooler, a setting for the session would affect other programs. */
export const setPath = (schema: string): string => `SET LOCAL search_path = ${pg.escapeIdentifier(schema)}`;

export async function findHome(source: DataSource, { name, ifElsewhere }: WantedSchema): Promise<Home> {
  const [{ current, found, exists, in_wanted: inWanted }] = await source.query<[Survey]>(
    `SELECT current_schema() AS current,
       (SELECT nspname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
         WHERE pg_class.oid = to_regclass($1::text)) AS found,
       EXISTS (SELECT FROM pg_namespace WHERE nspname = $2) AS exists,
       EXISTS (SELECT FROM pg_tables WHERE schemaname = $2 AND tablename = $1::text) AS in_wanted`,
    [MIGRATIONS_TABLE, name ?? ''],
  );
  const at = (schema: string, hasTables: boolean, warning?: string): Home => ({
    schema,
    hasTables,
    needsPath: schema !== current,
    warning,
  });
  if (name === undefined) return at(found ?? current ?? 'public', found !== null);
  if (inWanted || found === null || ifElsewhere === 'ignore them') return at(name, inWanted);

  const fact = `The tables of tokensignin are in the schema ${found}, and not in ${name}.`;
  const move = `\`tokensignin move\` copies them there.`;
  if (ifElsewhere === 'use them')
    return at(found, true, `${fact} They stay in use, so remove ?schema= from DATABASE_URL. ${move}`);
  if (exists) return at(name, false, `${fact} This is a second deployment, with users of its own.`);
  throw new SchemaError(
    `${fact} To go on using them, leave that setting out. ${move} For a second deployment, run CREATE SCHEMA ${name} first.`,
  );
}

export async function beginMigration(runner: QueryRunner, { schema }: Home): Promise<void> {
  await runner.query('BEGIN ISOLATION LEVEL READ COMMITTED');
  await runner.query('SELECT pg_advisory_xact_lock($1)', [ADVISORY_LOCK]);
  await runner.query(`SET LOCAL lock_timeout = ${LOCK_TIMEOUT}; ${setPath(schema)}`);
  // IF NOT EXISTS would need the right to make a schema even where it is there.
  const schemas = (await runner.query('SELECT FROM pg_namespace WHERE nspname = $1', [schema])) as unknown[];
  if (schemas.length === 0) await runner.query(`CREATE SCHEMA ${pg.escapeIdentifier(schema)}`);
  setDefaultSchema(runner.dataSource, schema);
}
