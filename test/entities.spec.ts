import { DataSource } from 'typeorm';
import { MIGRATIONS_TABLE, TABLES } from '../src/platform/database/schema.js';
import { ENGINES } from './support/settings.js';
import { useWorld } from './support/world.js';

const byName = (things, describe) => Object.fromEntries(things.map(describe));
/** PostgreSQL adds casts and brackets to a condition. */
const plain = (condition) =>
  condition
    ?.replace(/::\w+|[()]/g, '')
    .replace(/\s+/g, ' ')
    .trim();

describe.each(ENGINES)('the entities on %s', (engine) => {
  const world = useWorld(engine);

  test('are the migrated schema: its tables, columns, keys and indexes', async () => {
    const source = world.api.part(DataSource);
    const names = await world.api.sql(
      engine === 'postgres'
        ? `SELECT tablename AS name FROM pg_tables WHERE schemaname = 'public'`
        : `SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite_%'`,
    );
    const migrated = {};
    for (const { name } of names.filter((table) => table.name !== MIGRATIONS_TABLE))
      migrated[name] = await (engine === 'postgres' ? postgresTable : sqliteTable)(name);

    const declared = byName(source.entityMetadatas, ({ tableName, columns, indices, uniques }) => [
      tableName,
      {
        columns: byName(
          columns.filter((column) => !column.isVirtualProperty),
          (column) => [
            column.databaseName,
            {
              type: column.type,
              nullable: column.isNullable,
              primary: column.isPrimary,
              unique: uniques.some((unique) => unique.columns.includes(column)),
            },
          ],
        ),
        indexes: byName(indices, (index) => [
          index.name,
          { columns: index.columns.map((column) => column.databaseName), where: plain(index.where) },
        ]),
      },
    ]);
    expect(Object.keys(declared).sort()).toEqual(Object.keys(TABLES).sort());
    expect(declared).toEqual(migrated);
  });

  /** Takes `CREATE INDEX` statements. */
  const indexesOf = (statements, implied = []) =>
    byName(statements, (statement) => {
      const [, name, columns, where] = /INDEX (\w+) ON [^(]+\(([^)]+)\)(?:\s+WHERE (.*))?/s.exec(statement);
      return [name, { columns: [...columns.split(', '), ...implied], where: plain(where) }];
    });

  async function sqliteTable(table) {
    const columns = await world.api.sql('SELECT * FROM pragma_table_info(?)', table);
    const unique = await world.api.sql(
      `SELECT info.name FROM pragma_index_list(?) AS list, pragma_index_info(list.name) AS info WHERE origin = 'u'`,
      table,
    );
    const indexes = await world.api.sql(
      `SELECT sql FROM sqlite_master WHERE type = 'index' AND tbl_name = ? AND sql NOT NULL`,
      table,
    );
    return {
      columns: byName(columns, ({ name, type, notnull, pk }) => [
        name,
        {
          type: { TEXT: 'text', INTEGER: 'bigint' }[type],
          nullable: !notnull && !pk,
          primary: pk > 0,
          unique: unique.some((column) => column.name === name),
        },
      ]),
      // An index ends with the row ID by itself.
      indexes: indexesOf(
        indexes.map(({ sql }) => sql),
        table === 'audit_events' ? ['id'] : [],
      ),
    };
  }

  async function postgresTable(table) {
    const columns = await world.api.sql(
      'SELECT * FROM information_schema.columns WHERE table_name = ?',
      table,
    );
    const definitions = (
      await world.api.sql('SELECT indexdef FROM pg_indexes WHERE tablename = ?', table)
    ).map((row) => row.indexdef);
    const has = (suffix, column) =>
      definitions.some((it) =>
        new RegExp(`UNIQUE INDEX \\w+_${suffix} .*\\(.*\\b${column}\\b.*\\)`).test(it),
      );
    return {
      columns: byName(columns, ({ column_name: name, data_type: type, is_nullable: nullable }) => [
        name,
        { type, nullable: nullable === 'YES', primary: has('pkey', name), unique: has('key', name) },
      ]),
      indexes: indexesOf(definitions.filter((it) => !/_p?key ON/.test(it))),
    };
  }
});
