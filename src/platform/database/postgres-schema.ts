import pg from 'pg';
import type { DataSource, QueryRunner } from 'typeorm';
import { MIGRATIONS_TABLE, SchemaError } from './schema.js';
import { setDefaultSchema } from './typeorm-internals.js';

/** Any number, as long as every release uses the same. */
const ADVISORY_LOCK = 7_306_504_177;

/** While a migration waits for a table, as behind a dump, running replicas queue behind it. So it gives way. */
const LOCK_TIMEOUT = 250;

export interface WantedSchema {
  name: string | undefined;
  /** What to do if another schema on the search path has our tables. */
  ifElsewhere: 'use them' | 'refuse' | 'ignore them';
}

export interface Home {
  schema: string;
  hasTables: boolean;
  /** Whether the connection's own search path does not lead there. */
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

/** Within a transaction only: behind a pooler, a session's setting would reach other programs' queries. */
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
