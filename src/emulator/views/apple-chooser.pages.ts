import { html, type Html } from '../../platform/common/html.js';
import { APPLE_ACCOUNTS, type AppleAccount } from '../apple/accounts.js';
import { hidden } from './chooser.pages.js';
import type { Page } from './layout.js';

const NOTES = { verified: '', unverified: 'Email not verified', missing: 'Shares no email' };

function accountButton({ email, firstName, lastName, emailStatus }: AppleAccount): Html {
  return html`<button class="account" name="email" value="${email}">
    <span class="avatar" aria-hidden="true">${firstName[0]}</span>
    <span>${firstName} ${lastName} <small>${email}</small> <small>${NOTES[emailStatus]}</small></span>
  </button>`;
}

/** Each form repeats the app's request, for the step that issues the token. */
export function appleChooserPage(request: { redirect_uri: string }): Page {
  const hideEmail = html`<label class="check"
    ><input type="checkbox" name="hide_email" /> Hide my email</label
  >`;
  const content = html`<h1>Choose an Apple Account</h1>
    <p class="muted">to continue to ${new URL(request.redirect_uri).host}</p>
    <form class="accounts" method="post" action="/auth/authorize">
      ${hidden(request)} ${hideEmail} ${APPLE_ACCOUNTS.map(accountButton)}
      <button name="cancel">Cancel</button>
    </form>
    <details class="card">
      <summary>Use another account</summary>
      <form method="post" action="/auth/authorize">
        ${hidden(request)}
        <label>Email <input name="email" type="email" required /></label>
        <label>First name (optional) <input name="first_name" /></label>
        <label>Last name (optional) <input name="last_name" /></label>
        <button class="primary">Continue</button>
      </form>
    </details>`;
  return { title: 'Choose an Apple Account (emulator)', content };
}

/** Posts the result to the app. As with Apple, this is a cross-site request. */
export function formPostPage(redirectUri: string, fields: object): Page {
  const content = html`<form method="post" action="${redirectUri}" data-submit="true">
    ${hidden(fields)}
    <p>Returning to the app…</p>
    <noscript><button class="primary">Continue</button></noscript>
  </form>`;
  return { title: 'Signing in (emulator)', script: 'chooser.js', content };
}
