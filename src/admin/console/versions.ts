import { createHash } from 'node:crypto';
import { ApiError } from '../../platform/common/errors.js';

/** The form field that holds a digest of the values that the page showed. */
export const PAGE_VERSION = 'page_version';

export function versionOf(value: unknown): string {
  return createHash('sha256')
    .update(JSON.stringify(value ?? null))
    .digest('base64url');
}

export class VersionConflict extends ApiError {
  constructor(
    message: string,
    /** The version that the message describes. The form is shown again with it, so that it can be sent again. */
    readonly currentVersion: string,
  ) {
    super('stale_page', `Nothing was changed. ${message}`);
  }
}

/**
 * Refuses a form unless `current` equals the value that was given to `changeForm`. Call it while the record is locked,
 * so that nobody can change the value between this check and the write.
 */
export function requireVersion(
  { fields }: { fields: Partial<Record<string, string>> },
  current: unknown,
  message: string,
): void {
  const version = versionOf(current);
  if (fields[PAGE_VERSION] !== version) throw new VersionConflict(message, version);
}
