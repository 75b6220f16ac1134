import { html, type Html } from '../../platform/common/html.js';
import { CUSTOMER_ID } from '../directory.js';
import type { Page } from './layout.js';

const EVENTS: [label: string, type: string, reason?: string][] = [
  ['Report hijacked', 'account-disabled', 'hijacking'],
  ['Revoke sessions', 'sessions-revoked'],
  ['Disable account', 'account-disabled'],
  ['Enable account', 'account-enabled'],
  ['Report bulk account', 'account-disabled', 'bulk-account'],
  ['Require new credentials', 'account-credential-change-required'],
  ['Revoke all OAuth tokens', 'tokens-revoked'],
  ['Revoke one refresh token', 'token-revoked'],
  ['Purge account', 'account-purged'],
  ['Send verification', 'verification'],
];

const APPLE_EVENTS: [label: string, type: string][] = [
  ['Stop using Sign in with Apple', 'consent-revoked'],
  ['Delete Apple Account', 'account-deleted'],
  ['Stop forwarding mail', 'email-disabled'],
  ['Forward mail again', 'email-enabled'],
];

function action(label: string, detail: string, route: string, body: object): Html {
  return html`<button type="button" data-route="${route}" data-body="${JSON.stringify(body)}">
    <span>${label}</span> <output aria-hidden="true"></output> <small>${detail}</small>
  </button>`;
}

/** The page is the same for everyone: its script fills it from the control routes. */
export const CONSOLE_PAGE: Page = {
  title: 'Google and Apple emulator',
  kind: 'console',
  script: 'console.js',
  content: html`<h1>Google and Apple emulator</h1>
    <p class="muted">
      Send the security events that Google or Apple would, and see what the receiver answers.
    </p>
    <div class="columns">
      <div>
        <section class="card">
          <h2>Google's security events</h2>
          <p class="muted" id="receiver"></p>
          <label for="account">Account</label>
          <p><select id="account"></select></p>
          <div class="actions">
            ${EVENTS.map(([label, type, reason]) =>
              action(label, reason ? `${type}, ${reason}` : type, 'push-event', { type, reason }),
            )}
          </div>
        </section>
        <section class="card">
          <h2>Apple's notifications</h2>
          <p class="muted" id="apple-receiver"></p>
          <label for="apple-account">Apple user</label>
          <p><select id="apple-account"></select></p>
          <label for="apple-format">Format</label>
          <p>
            <select id="apple-format">
              <option value="documented">As Apple documents it</option>
              <option value="reported">As developers report it</option>
            </select>
          </p>
          <div class="actions">
            ${APPLE_EVENTS.map(([label, type]) => action(label, type, 'apple/push-event', { type }))}
          </div>
        </section>
      </div>
      <div>
        <section class="card">
          <h2>Workspace directory</h2>
          <p class="muted">
            For the same account. A service with <code>WORKSPACE_CUSTOMER_ID=${CUSTOMER_ID}</code> sees it at
            its next sync.
          </p>
          <div class="actions">
            ${action('Suspend user', 'As when someone leaves', 'directory-user', { state: 'suspended' })}
            ${action('Restore user', 'Active again', 'directory-user', { state: 'active' })}
          </div>
        </section>
        <section class="card">
          <h2>Google's signing keys</h2>
          <p class="muted" id="keys"></p>
          <div class="actions">
            ${action('Rotate keys', 'Old keys stay published', 'rotate-keys', {})}
            ${action('Replace keys', 'Old keys are withdrawn', 'rotate-keys', { drop_old: true })}
          </div>
        </section>
        <section class="card">
          <h2>Replies</h2>
          <ol id="log" aria-live="polite"></ol>
          <p class="muted">Nothing sent yet.</p>
        </section>
      </div>
    </div>`,
};
