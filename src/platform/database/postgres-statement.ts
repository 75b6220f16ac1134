import { LRUCache } from 'lru-cache';
import pg from 'pg';
import { ApiError } from '../common/errors.js';
import { sha256 } from '../common/secrets.js';
import { DuplicateKeyError, RowBusyError, storageUnavailable } from './database.js';
import type { Result, Sql, SqlValue } from './sql.js';

/** SQLSTATE classes that mean a wrong statement. Every other failure is the database's trouble. */
const OUR_MISTAKE = /^(21|22|23|42|54)/;

/** A newer release changed a table under a prepared statement; or, after a failover, this server is read-only. */
const NEEDS_NEW_CONNECTION = ['0A000', '25006'];

function translate(error: unknown): unknown {
  const state = error instanceof pg.DatabaseError ? (error.code ?? '') : '';
  if (state === '23505') return new DuplicateKeyError();
  if (state === '55P03') return new RowBusyError(error);
  return OUR_MISTAKE.test(state) ? error : storageUnavailable(error);
}

function stateOf(error: unknown): string | undefined {
  const cause = error instanceof ApiError ? error.cause : error;
  return cause instanceof pg.DatabaseError ? cause.code : undefined;
}

export const isDeadlock = (error: unknown): boolean => stateOf(error) === '40P01';

/** A pooler has handed us a server connection that lacks a statement of ours, or has it already. */
export const lostPrepared = (error: unknown): boolean => ['26000', '42P05'].includes(stateOf(error) ?? '');

function numbered(text: string): string {
  let count = 0;
  return text.replaceAll('?', () => `$${++count}`);
}

interface Named {
  text: string;
  name?: string;
}

/** Sign-in's statements are long, and the same each time. */
const known = new LRUCache<string, Named>({ max: 100 });

function prepared(text: string): Named {
  let named = known.get(text);
  if (!named) known.set(text, (named = { text: numbered(text), name: sha256(text) }));
  return named;
}

/** `pg` copies an object of options by its property descriptors, which is 3% of a sign-in; text it takes as it is. */
function send(client: pg.PoolClient, { text, name }: Named, values: SqlValue[]): Promise<pg.QueryResult> {
  return new Promise((resolve, reject) => {
    const query = new pg.Query(text, values, (error, result) => (error ? reject(error) : resolve(result)));
    client.query(Object.assign(query, { name }));
  });
}

export async function execute(
  client: pg.PoolClient,
  { text, values }: Sql,
  prepare = false,
): Promise<Result> {
  try {
    const { rows, rowCount } = await send(
      client,
      prepare ? prepared(text) : { text: numbered(text) },
      values,
    );
    return { rows, affected: rowCount ?? 0 };
  } catch (error) {
    if (error instanceof pg.DatabaseError && NEEDS_NEW_CONNECTION.includes(error.code ?? '')) {
      client.connection.stream.destroy();
    }
    throw translate(error);
  }
}
