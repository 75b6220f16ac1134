type EngineName = 'sqlite' | 'postgres';

/** The start of a name, as it is searched. Both engines then put only ASCII in lower case, and order by bytes. */
export const nameKey = (column: string, engine: EngineName): string =>
  `lower(substr(${column}, 1, 64)${engine === 'postgres' ? ' COLLATE "C"' : ''})`;

export interface SearchIndex {
  name: string;
  table: string;
  definition: string;
}

/**
 * No migration makes these. They cost every sign-up a little, so only a deployment with the console has them; and on
 * PostgreSQL they must be built outside a transaction, or they would stop the running replicas.
 */
export const searchIndexes = (engine: EngineName): SearchIndex[] => [
  { name: 'accounts_by_name', table: 'accounts', definition: `(${nameKey('name', engine)}, user_id)` },
  {
    name: 'accounts_by_family_name',
    table: 'accounts',
    definition: `(${nameKey('family_name', engine)}, user_id)`,
  },
  { name: 'accounts_by_creation', table: 'accounts', definition: '(created_at, user_id)' },
  { name: 'accounts_with_roles', table: 'accounts', definition: `(user_id, roles) WHERE roles <> '[]'` },
  { name: 'audit_events_by_actor', table: 'audit_events', definition: `(actor, id) WHERE actor <> 'user'` },
];
