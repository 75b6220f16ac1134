// Each test states one thing that src/platform/database/typeorm-internals.ts assumes about TypeORM. They use
// TypeORM without the service, so a failure after an upgrade names the assumption that no longer holds.
import { readdirSync, readFileSync } from 'node:fs';
import pg from 'pg';
import { DataSource, EntitySchema, QueryResult } from 'typeorm';
import { Sqlite } from '../src/platform/database/sqlite-driver.js';
import {
  bindSqliteIntegers,
  createQueryRunner,
  postgresPool,
  replaceQueryRunners,
  setTransactionActive,
} from '../src/platform/database/typeorm-internals.js';
import { createDatabase } from './support/postgres.js';
import { ENGINES } from './support/settings.js';

const Note = new EntitySchema({
  name: 'notes',
  columns: { id: { type: 'integer', primary: true }, text: { type: 'text' } },
});

describe.each(ENGINES)('TypeORM on %s', (engine) => {
  let source, notes, calls, rows;

  /** A runner that only records its calls. The table does not exist, so a query that bypasses it fails. */
  function recordingRunner() {
    const record = (name) => async () => void calls.push(name);
    const refuse = () => Promise.reject(new Error('TypeORM asked the query runner for its connection.'));
    return createQueryRunner(source, {
      connect: refuse,
      stream: refuse,
      release: record('release'),
      startTransaction: record('start'),
      commitTransaction: record('commit'),
      rollbackTransaction: record('rollback'),
      async query(text, _values, structured) {
        calls.push(text.split(' ')[0]);
        return structured
          ? Object.assign(new QueryResult(), { raw: rows, records: rows, affected: 7 })
          : rows;
      },
    });
  }

  beforeAll(async () => {
    const connection =
      engine === 'postgres'
        ? { type: 'postgres', driver: pg, url: await createDatabase() }
        : { type: 'better-sqlite3', driver: Sqlite, database: ':memory:' };
    source = await new DataSource({ ...connection, entities: [Note] }).initialize();
    replaceQueryRunners(source, recordingRunner);
    notes = source.getRepository(Note);
  });
  beforeEach(() => void ([calls, rows] = [[], []]));
  afterAll(() => source.destroy());

  test.each([
    ['find', () => notes.find(), 'SELECT'],
    ['insert', () => notes.insert({ id: 1, text: 'a' }), 'INSERT'],
    ['upsert', () => notes.upsert({ id: 1, text: 'a' }, ['id']), 'INSERT'],
    ['update', () => notes.update({ id: 1 }, { text: 'a' }), 'UPDATE'],
    ['delete', () => notes.delete({ id: 1 }), 'DELETE'],
    ['query', () => source.query('SELECT id FROM notes'), 'SELECT'],
  ])(
    '%s gets its runner from driver.createQueryRunner, and calls only query and release',
    async (_, act, verb) => {
      await act();
      expect(calls).toEqual([verb, 'release']);
    },
  );

  test('reads rows from QueryResult.records, and the number changed from QueryResult.affected', async () => {
    expect((await notes.delete({ id: 1 })).affected).toBe(7);
    rows = [{ notes_id: 1, notes_text: 'a' }];
    expect(await notes.find()).toEqual([{ id: 1, text: 'a' }]);
  });

  test("starts and ends a transaction only through the runner's methods", async () => {
    await source.transaction((manager) => manager.delete(Note, { id: 1 }));
    await expect(source.transaction(() => Promise.reject(new Error('Undo')))).rejects.toThrow('Undo');
    expect(calls).toEqual(['start', 'DELETE', 'commit', 'release', 'start', 'rollback', 'release']);
  });

  test.each([
    [true, ['SELECT', 'INSERT']],
    [false, ['SELECT', 'start', 'INSERT', 'commit']],
  ])('save follows isTransactionActive when it is %s', async (active, expected) => {
    const runner = recordingRunner();
    setTransactionActive(runner, active);
    await source.createEntityManager(runner).save(Note, { id: 1, text: 'a' });
    expect(calls).toEqual(expected);
  });

  if (engine === 'postgres') {
    test('keeps its pool in driver.master', () => {
      expect(postgresPool(source)).toBeInstanceOf(pg.Pool);
    });
  } else {
    test('writes a number into the statement, and binds it after bindSqliteIntegers', () => {
      const build = () => notes.createQueryBuilder().where({ id: 42 }).getQueryAndParameters();
      // If this fails, TypeORM now binds numbers itself, and bindSqliteIntegers can be deleted.
      expect(build()).toEqual([expect.stringContaining('42'), []]);
      bindSqliteIntegers(source);
      expect(build()).toEqual([expect.not.stringContaining('42'), [42n]]);
    });
  }
});

test("no other file imports from inside TypeORM's package", () => {
  const importers = readdirSync('src', { recursive: true }).filter(
    (file) => file.endsWith('.ts') && /['"]typeorm\//.test(readFileSync(`src/${file}`, 'utf8')),
  );
  expect(importers).toEqual(['platform/database/typeorm-internals.ts']);
});
