import { isJsonObject, parseJsonObject } from '../../platform/common/json.js';
import { printable } from '../../platform/common/text.js';
import { MISSING_SCOPES, scopesRemedy } from './google-credentials.js';
import type { ProviderReply } from '../provider-http.js';
import { GoogleRefusal, retryAfterOf } from './retry.js';

export const STREAM_SCOPES = ['configuration.readwrite', 'status.readwrite', 'verify'].map(
  (name) => `https://www.googleapis.com/auth/risc.${name}`,
);

/** Google gives the same 403 for all of these, so we distinguish them by its message. */
const FORBIDDEN: [RegExp, string][] = [
  [/must be an HTTPS/i, 'The receiver must be an https:// URL. Set PUBLIC_URL to one, or give --url.'],
  [
    /project's domains/i,
    "Add the receiver's domain to the authorised domains of the project's OAuth consent screen (Branding).",
  ],
  [
    /SERVICE_DISABLED|has not been used in project/i,
    'Enable the RISC API in the Cloud project, and accept its terms.',
  ],
  [/needs permission/i, 'Grant the service account roles/riscconfigs.admin (RISC Configuration Admin).'],
  [
    /OAuth client/i,
    'The project has no OAuth client. Use a service account from the project of your client IDs.',
  ],
  [
    /spec-compliant/i,
    "Firebase's Google sign-in owns this project's stream. Turn that provider off in Firebase and try again in an hour.",
  ],
  [
    /could not be found/i,
    "The service account's project is gone. Use a key from the project of your client IDs.",
  ],
  [
    /only be called by a service account/i,
    "Use a service account's key, or add --impersonate with its email. A person's credentials are not enough.",
  ],
  [MISSING_SCOPES, `${scopesRemedy(STREAM_SCOPES)} With a person's login, add --impersonate.`],
  [/unsupported status/i, 'The only statuses are enabled and disabled.'],
];

function remedy(status: number, text: string): string {
  switch (status) {
    case 400:
      return 'Google finds a field missing or wrong. If --url is right, the API may have changed: upgrade tokensignin.';
    case 401:
      return "Google does not accept the key. Check that it has not been deleted or disabled, and this machine's clock.";
    case 403:
      return (
        FORBIDDEN.find(([wording]) => wording.test(text))?.[1] ??
        'Check that the RISC API is enabled and that the service account has roles/riscconfigs.admin.'
      );
    case 404:
      return 'There is no stream yet. Run `tokensignin risc register`.';
    default:
      return "The trouble is on Google's side. Try again later.";
  }
}

export class StreamRefusal extends GoogleRefusal {
  constructor({ status, headers, text }: ProviderReply) {
    const error = parseJsonObject(text)?.error;
    const said =
      isJsonObject(error) && typeof error.message === 'string' ? `: ${printable(error.message)}` : '.';
    super(
      `Google answered ${status}${said}\n${remedy(status, text)}`,
      status,
      undefined,
      retryAfterOf(headers),
    );
  }
}
