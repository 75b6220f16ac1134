import { type FindOperator, Raw } from 'typeorm';

/**
 * Like `In`, but stops the planner from using this text column's index. Use it when another index is better.
 */
export function InWithoutIndex<Text extends string>(values: Text[]): FindOperator<Text> {
  return Raw((column) => `${column} || '' IN (:...unindexed)`, { unindexed: values }) as FindOperator<Text>;
}

/**
 * Matches a JSON object that has this string under this key. Both must be plain words, as they are not
 * escaped.
 */
export function HasMember(key: string, value: string): FindOperator<never> {
  return Raw((column) => `${column} LIKE :member`, {
    member: `%"${key}":"${value}"%`,
  }) as FindOperator<never>;
}

/**
 * Matches the audit log's actor. It repeats the condition of a partial index, so that the planner can use
 * that index.
 */
export function IsActor<Kind extends string>(kind: Kind): FindOperator<Kind> {
  return Raw((column) => `${column} = :kind${kind === 'user' ? '' : ` AND ${column} <> 'user'`}`, {
    kind,
  }) as FindOperator<Kind>;
}
