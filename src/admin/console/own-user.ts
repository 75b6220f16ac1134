import { ApiError } from '../../platform/common/errors.js';
import { type Html, html } from '../../platform/common/html.js';
import type { Visit } from './routes.js';
import { requireVersion } from './versions.js';

// An administrator may change their own user, but must first confirm a change that could lock them out of the console.

export const OWN_USER = 'own_user';

/** For a confirmation page. Its route calls `requireOwnUserBox`. */
export function ownUserBox(consequence: string): Html {
  return html`<label class="whole check notice warn">
    <input type="checkbox" name="${OWN_USER}" value="true" required />
    <span><strong>This is my own user.</strong> ${consequence}</span>
  </label>`;
}

export function requireOwnUserBox({ user, fields }: Visit, ...affected: (string | null)[]): void {
  if (affected.includes(user.id) && fields[OWN_USER] !== 'true')
    throw new ApiError(
      'invalid_request',
      'Nothing was changed. This is your own user, so tick the box to confirm.',
    );
}

/** For a button without a confirmation page: the first press only gives a warning. Draw its form with the version `null`. */
export function requireSecondPress(visit: Visit, userId: string, button: string): void {
  if (visit.user.id !== userId) return;
  const warning = `This is your own user, and you would lose the console. Press ${button} again to confirm.`;
  requireVersion(visit, OWN_USER, warning);
}
