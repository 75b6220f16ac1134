import { browserFile } from '../../platform/common/browser-files.js';
import { type Html, html } from '../../platform/common/html.js';
import { initial } from './page.js';

export const PICTURES = 'https://*.googleusercontent.com';

export function time(iso: string): Html {
  return html`<time dir="ltr" datetime="${iso}">${iso.slice(0, 16).replace('T', ' ')} UTC</time>`;
}

/** A script that shows each `time` element in the visitor's time zone. */
export function localTimes(nonce: string): Html {
  return html`<script nonce="${nonce}">
    ${browserFile('http/pages/browser/local-times.js')};
  </script>`;
}

export function avatar(name: string, picture: string | null): Html {
  return /^https:\/\/[\w-]+\.googleusercontent\.com\//.test(picture ?? '')
    ? html`<img class="avatar" src="${picture}" alt="" referrerpolicy="no-referrer" />`
    : html`<span class="avatar" aria-hidden="true">${initial(name)}</span>`;
}
