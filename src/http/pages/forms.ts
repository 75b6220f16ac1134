import { type Html, html } from '../../platform/common/html.js';
import { PAGE_USER } from '../access/page-user.js';

export function hiddenField(name: string, value: string): Html {
  return html`<input type="hidden" name="${name}" value="${value}" />`;
}

/**
 * Every form that changes something is made here. It names the signed-in user, and is refused if that is no longer
 * the one in the cookie.
 *
 * After Back or a reload, browsers put typed text back into a page whose hidden fields are new. `autocomplete="off"`
 * stops that, so that old text is never sent with the user or the version of a newer page.
 */
export function postForm(userId: string, action: string, controls: Html): Html {
  return html`<form method="post" action="${action}" autocomplete="off">
    ${hiddenField(PAGE_USER, userId)} ${controls}
  </form>`;
}

export function postButton(userId: string, action: string, text: string, label = text): Html {
  return postForm(userId, action, html`<button class="button" aria-label="${label}">${text}</button>`);
}
