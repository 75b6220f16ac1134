import { Column, type ObjectLiteral, type Repository, type ValueTransformer } from 'typeorm';
import type { SqlValue } from './sql.js';

// We store only text and integers in both databases. All conversions to and from other types are in this
// file.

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

/** An integer below 2^53, such as a time or a count. */
export const IntegerColumn = (options?: Options): PropertyDecorator => Column('bigint', { ...options });

export const BooleanColumn = (options?: Options): PropertyDecorator =>
  Column('bigint', { ...options, transformer: AS_INTEGER });

export const JsonColumn = (): PropertyDecorator => Column('text', { transformer: AS_JSON });

/**
 * Converts a row from plain SQL to the entity's property types, in place. The row may have only some columns.
 */
export function fromRow<Row extends ObjectLiteral>(repository: Repository<ObjectLiteral>, row: Row): Row {
  for (const { propertyName: name, transformer } of repository.metadata.columns) {
    if (transformer && name in row)
      (row as ObjectLiteral)[name] = (transformer as ValueTransformer).from(row[name]) as unknown;
  }
  return row;
}

/**
 * Returns a function that converts the named properties of an entity to their stored values, for plain SQL.
 */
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
