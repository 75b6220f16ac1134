import { isJsonObject, parseJsonObject } from '../../platform/common/json.js';
import { printable } from '../../platform/common/text.js';
import { MISSING_SCOPES, scopesRemedy } from './google-credentials.js';
import type { ProviderReply } from '../provider-http.js';
import { GoogleRefusal, retryAfterOf } from './retry.js';

const QUOTA = /rateLimitExceeded|quotaExceeded|limitExceeded|RESOURCE_EXHAUSTED/i;

function remedy(status: number, text: string, scopes: string[]): string {
  if (status === 429)
    return "The Workspace account's rate limit is reached, and other tools share that quota. If this lasts, lengthen WORKSPACE_SYNC_INTERVAL.";
  if (QUOTA.test(text))
    return "The project's quota is used up. If this lasts, lengthen WORKSPACE_SYNC_INTERVAL.";
  if (/SERVICE_DISABLED|accessNotConfigured/.test(text))
    return 'Enable the Admin SDK API in the Cloud project.';
  if (MISSING_SCOPES.test(text))
    return `${scopesRemedy(scopes)} Elsewhere, use a service account and not a person's login.`;
  if (status === 401) return "Google does not accept the credentials. Check them, and this machine's clock.";
  if (status === 403)
    return "Give the service account an admin role that reads users and groups, or set WORKSPACE_ADMIN_SUBJECT. Another organisation's group cannot be read.";
  if (status === 400 || status === 404)
    return 'Check WORKSPACE_CUSTOMER_ID, and the groups in WORKSPACE_GROUP_ROLES.';
  return "The problem is on Google's side.";
}

export class DirectoryRefusal extends GoogleRefusal {
  /** A rate limit or quota was reached. Google answers with 429 or 403. */
  readonly isQuota: boolean;
  /** A 404 that is about the member in the path, not about the group. */
  readonly isUnknownMember: boolean;

  constructor({ status, headers, text }: ProviderReply, about: string, scopes: string[]) {
    const error = parseJsonObject(text)?.error;
    const said =
      isJsonObject(error) && typeof error.message === 'string'
        ? ` (${printable(error.message.slice(0, 200))})`
        : '';
    const isQuota = status === 429 || QUOTA.test(text);
    super(
      `Google answered ${status} for ${about}${said}. ${remedy(status, text, scopes)}`,
      status,
      // After a 401, the retry uses a new access token.
      isQuota || status >= 500 || status === 401,
      retryAfterOf(headers),
    );
    this.isQuota = isQuota;
    this.isUnknownMember = status === 404 && error !== undefined && !text.includes('groupKey');
  }
}

/** Whether Google will give the same refusal however often it is asked. */
export const isFinalRefusal = (error: unknown): error is DirectoryRefusal =>
  error instanceof DirectoryRefusal && !error.isTransient;

export const isQuotaRefusal = (error: unknown): boolean => error instanceof DirectoryRefusal && error.isQuota;
