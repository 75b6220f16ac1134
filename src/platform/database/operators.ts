import { type FindOperator, Raw } from 'typeorm';

/** `In`, for a text column whose index the planner must leave alone because another is far more selective. */
export function InWithoutIndex<Text extends string>(values: Text[]): FindOperator<Text> {
  return Raw((column) => `${column} || '' IN (:...unindexed)`, { unindexed: values }) as FindOperator<Text>;
}

/** For a JSON column: an object with this text under this key. Both must be plain words. */
export function HasMember(key: string, value: string): FindOperator<never> {
  return Raw((column) => `${column} LIKE :member`, {
    member: `%"${key}":"${value}"%`,
  }) as FindOperator<never>;
}

/** For a JSON column. */
export function IsEmptyList(): FindOperator<string> {
  return Raw((column) => `${column} = '[]'`) as FindOperator<string>;
}

/** For the audit log's actor. It repeats the condition of a partial index, so that the planner can use that. */
export function IsActor<Kind extends string>(kind: Kind): FindOperator<Kind> {
  return Raw((column) => `${column} = :kind${kind === 'user' ? '' : ` AND ${column} <> 'user'`}`, {
    kind,
  }) as FindOperator<Kind>;
}
