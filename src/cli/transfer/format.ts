export const FORMATS = ['jsonl', 'csv'] as const;
export type Format = (typeof FORMATS)[number];

/** The products whose exports can be read. */
export const ORIGINS = [
  'tokensignin',
  'firebase',
  'auth0',
  'supabase',
  'authjs',
  'better-auth',
  'clerk',
] as const;
export type Origin = (typeof ORIGINS)[number];

export function formatOfName(file: string): Format | undefined {
  if (/\.[ct]sv$/i.test(file)) return 'csv';
  return /\.(jsonl|ndjson|json)$/i.test(file) ? 'jsonl' : undefined;
}
