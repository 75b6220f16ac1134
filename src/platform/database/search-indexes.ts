type EngineName = 'sqlite' | 'postgres';

/** The search key for a name. With this expression, both engines lower the case of ASCII only, and sort by bytes. */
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
  {
    name: 'tokensignin_users_by_name',
    table: 'tokensignin_users',
    definition: `(${nameKey('name', engine)}, id)`,
  },
  {
    name: 'tokensignin_users_by_family_name',
    table: 'tokensignin_users',
    definition: `(${nameKey('family_name', engine)}, id)`,
  },
  { name: 'tokensignin_users_by_creation', table: 'tokensignin_users', definition: '(created_at, id)' },
  {
    name: 'tokensignin_users_with_roles',
    table: 'tokensignin_users',
    definition: `(id, roles) WHERE roles <> '[]'`,
  },
  { name: 'audit_events_by_actor', table: 'audit_events', definition: `(actor, id) WHERE actor <> 'user'` },
];
