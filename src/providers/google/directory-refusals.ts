import { isJsonObject, parseJsonObject } from '../../platform/common/json.js';
import { printable } from '../../platform/common/text.js';

const QUOTA = /rateLimitExceeded|quotaExceeded|limitExceeded|RESOURCE_EXHAUSTED/i;

function remedy(status: number, text: string): string {
  if (status === 429 || QUOTA.test(text))
    return "The project's quota is used up. If this lasts, lengthen WORKSPACE_SYNC_INTERVAL.";
  if (/SERVICE_DISABLED|accessNotConfigured/.test(text))
    return 'Enable the Admin SDK API in the Cloud project.';
  if (/insufficient.*scopes/i.test(text))
    return "The credentials cannot get the directory's scopes. Use a service account.";
  if (status === 401) return "Google does not accept the credentials. Check them, and this machine's clock.";
  if (status === 403)
    return "Give the service account an admin role that reads users and groups, or set WORKSPACE_ADMIN_SUBJECT. Another organisation's group cannot be read.";
  if (status === 400 || status === 404)
    return 'Check WORKSPACE_CUSTOMER_ID, and the groups in WORKSPACE_GROUP_ROLES.';
  return "The trouble is on Google's side.";
}

export class DirectoryRefusal extends Error {
  /** Google answers 403 for this too. */
  readonly isQuota: boolean;

  constructor(
    readonly status: number,
    text: string,
    about: string,
  ) {
    const error = parseJsonObject(text)?.error;
    const said =
      isJsonObject(error) && typeof error.message === 'string'
        ? ` (${printable(error.message.slice(0, 200))})`
        : '';
    super(`Google answered ${status} for ${about}${said}. ${remedy(status, text)}`);
    this.isQuota = status === 429 || QUOTA.test(text);
  }
}
