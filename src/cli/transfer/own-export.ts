import type { Field } from './fields.js';

/** Every export of every release has these fields. A file that someone wrote by hand is unlikely to have them all. */
const EXPORT_FIELDS: Field[] = [
  'id',
  'google_sub',
  'hosted_domain',
  'flags',
  'disabled',
  'blocked_by_google',
  'blocked_as_of',
  'cutoff',
  'has_user',
];

/** Our own export holds whatever was stored, so its subjects are imported as they are. */
export const isOwnExport = (has: (field: Field) => boolean): boolean => EXPORT_FIELDS.every(has);
