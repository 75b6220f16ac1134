import { Column, type ObjectLiteral, type Repository, type ValueTransformer, VirtualColumn } from 'typeorm';
import type { SqlValue } from './sql.js';

// Both engines store only text and integers. Entities convert to and from those here, and nowhere else.

const unlessNull =
  <From, To>(convert: (value: From) => To) =>
  (value: From | null | undefined): To | null | undefined =>
    value === null ? null : value === undefined ? undefined : convert(value);

const AS_INTEGER: ValueTransformer = { to: unlessNull(Number), from: unlessNull(Boolean) };
const AS_JSON: ValueTransformer = {
  to: unlessNull((value) => JSON.stringify(value)),
  from: unlessNull((text: string): unknown => JSON.parse(text)),
};

interface Options {
  nullable?: true;
  primary?: true;
  unique?: true;
}

export const TextColumn = (options?: Options): PropertyDecorator => Column('text', { ...options });

/** Below 2^53, as times and counts are. */
export const IntegerColumn = (options?: Options): PropertyDecorator => Column('bigint', { ...options });

export const BooleanColumn = (options?: Options): PropertyDecorator =>
  Column('bigint', { ...options, transformer: AS_INTEGER });

export const JsonColumn = (): PropertyDecorator => Column('text', { transformer: AS_JSON });

/** A value from another table, which comes with each read. `query` gets the name by which the row's table goes. */
export const SubqueryColumn = (
  kind: 'boolean' | 'json',
  query: (table: string) => string,
): PropertyDecorator => VirtualColumn('text', { query, transformer: kind === 'json' ? AS_JSON : AS_INTEGER });

/** For plain SQL: turns a row that has some of an entity's columns into that much of the entity, in place. */
export function fromRow<Row extends ObjectLiteral>(repository: Repository<ObjectLiteral>, row: Row): Row {
  for (const { propertyName: name, transformer } of repository.metadata.columns) {
    if (transformer && name in row)
      (row as ObjectLiteral)[name] = (transformer as ValueTransformer).from(row[name]) as unknown;
  }
  return row;
}

/** For plain SQL: gives these columns of an entity as they are stored. */
export function toRow<Entity extends ObjectLiteral>(
  repository: Repository<Entity>,
  names: (keyof Entity & string)[],
): (entity: Entity) => SqlValue[] {
  const converters = names.map(
    (name) =>
      repository.metadata.findColumnWithPropertyName(name)?.transformer as ValueTransformer | undefined,
  );
  return (entity) =>
    names.map((name, index) => (converters[index]?.to(entity[name]) ?? entity[name]) as SqlValue);
}
