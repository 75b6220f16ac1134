import { createHash } from 'node:crypto';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { DataSource, type QueryRunner } from 'typeorm';
import { explained, optionsFor } from './data-source.js';
import type { Database } from './database.js';
import type { Engine } from './engine.js';
import { migrate } from './migrate.js';
import { SchemaError, TABLES } from './schema.js';
import { Sql, type SqlValue } from './sql.js';

const PAGE = 1000;

/** The database generates the IDs of these tables, so their sequences must continue after the copied rows. */
const COUNTED: Table[] = ['audit_events'];

type Table = keyof typeof TABLES;
type Row = Record<string, SqlValue>;
type Read = (text: string, values: SqlValue[]) => Promise<Row[]>;

export interface CopyProgress {
  stage: 'copying' | 'checking the copy of' | 'looking for changes in';
  table: string;
  rows: number;
}

const anonymous = (): string => '?';
const numbered = (index: number): string => `$${index + 1}`;

const refusal = (reason: string): Error => new SchemaError(`${reason} Nothing was moved.`);

/** Passes each page of a table to `take` as JSON, and returns a digest of all pages. Both engines sort keys by their bytes. */
async function scan(
  read: Read,
  mark: (index: number) => string,
  table: Table,
  progress: CopyProgress,
  take?: (json: string) => Promise<unknown>,
): Promise<string> {
  const [key, digest] = [TABLES[table], createHash('sha256')];
  let after: SqlValue[] = [];
  let taking: Promise<unknown> | undefined;
  Object.assign(progress, { table, rows: 0 });
  for (;;) {
    const where =
      after.length > 0 ? `WHERE (${key.join()}) > (${key.map((_, index) => mark(index)).join()})` : '';
    // SQLite never yields by itself, and the target writes one page while we read the next.
    const reading = yieldToEventLoop().then(() =>
      read(`SELECT * FROM ${table} ${where} ORDER BY ${key.join()} LIMIT ${PAGE}`, after),
    );
    const [rows] = await Promise.all([reading, taking]);
    if (rows.length === 0) return digest.digest('hex');
    const json = JSON.stringify(rows);
    digest.update(json);
    taking = take?.(json);
    progress.rows += rows.length;
    after = key.map((column) => rows.at(-1)?.[column] ?? null);
  }
}

async function fill(
  source: Database,
  target: QueryRunner,
  progress: CopyProgress,
): Promise<Record<string, number>> {
  const readSource: Read = (text, values) => source.read(new Sql(text, values));
  const readTarget: Read = (text, values) => target.query(text, values) as Promise<Row[]>;
  const digests = new Map<Table, string>();
  const counts: Record<string, number> = {};
  await target.query('SET LOCAL idle_in_transaction_session_timeout = 0; SET LOCAL statement_timeout = 0');

  for (const table of Object.keys(TABLES) as Table[]) {
    // The migrations put a first row in some tables.
    await target.query(`TRUNCATE ${table}`);
    const insert = `INSERT INTO ${table} OVERRIDING SYSTEM VALUE SELECT * FROM json_populate_recordset(NULL::${table}, $1)`;
    digests.set(
      table,
      await scan(readSource, anonymous, table, progress, (json) => target.query(insert, [json])),
    );
    counts[table] = progress.rows;
    await target.query(`ANALYZE ${table}`);
  }
  for (const table of COUNTED)
    await target.query(`SELECT setval(pg_get_serial_sequence('${table}', 'id'), max(id)) FROM ${table}`);

  progress.stage = 'checking the copy of';
  for (const [table, digest] of digests) {
    if ((await scan(readTarget, numbered, table, progress)) !== digest)
      throw refusal(
        `The copy of ${table} differs from its source. Check that the target's encoding is UTF8.`,
      );
  }

  progress.stage = 'looking for changes in';
  for (const [table, digest] of digests) {
    if ((await scan(readSource, anonymous, table, progress)) !== digest)
      throw refusal(
        `The source changed during the move, in ${table}. Stop whatever writes to it, and move again.`,
      );
  }
  return counts;
}

async function requireNoReplica(source: Database): Promise<void> {
  if (!(await source.hasReplica())) return;
  throw refusal(
    'A service is running on the source, and what it stored from now on would be lost. Stop it first.',
  );
}

/**
 * Makes our tables in PostgreSQL and fills them, in one transaction: however this ends, the target has all or
 * nothing. Keeps `progress` up to date, and gives the rows of each table.
 */
export async function copyDatabase(
  source: Database,
  engine: Engine,
  progress: CopyProgress,
): Promise<Record<string, number>> {
  const taken = refusal(
    "The target already has tokensignin's tables, perhaps from a first start. Give an empty database, or a new schema with ?schema=NAME.",
  );
  const target = new DataSource(optionsFor(engine));
  let counts = {};
  try {
    const site = await engine.locate(await target.initialize());
    if ((await site.applied()).length > 0) throw taken;
    await requireNoReplica(source);
    await migrate(target, site, async (runner, isNew) => {
      if (!isNew) throw taken;
      counts = await fill(source, runner, progress);
      await requireNoReplica(source);
    });
    return counts;
  } catch (error) {
    throw explained(error, 'The move failed', engine);
  } finally {
    if (target.isInitialized) await target.destroy();
  }
}
