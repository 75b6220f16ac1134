import { hiddenField } from '../../http/pages/forms.js';
import type { Language } from '../../http/pages/language.js';
import type { Page } from '../../http/pages/page.js';
import { html } from '../../platform/common/html.js';

/** Posts `fields` to `action` at once. `allowedOrigins` are those that the reply may redirect to. */
export function relayPage(
  action: string,
  fields: Record<string, string | undefined>,
  allowedOrigins: string[],
  { text }: Language,
): Page {
  return {
    title: text('login.wait'),
    narrow: true,
    allow: { form: allowedOrigins },
    body: html`<form class="card" method="post" action="${action}">
      <h1>${text('login.wait')}</h1>
      ${Object.entries(fields).map(([name, value]) => value !== undefined && hiddenField(name, value))}
      <noscript
        ><div class="actions"><button class="button primary">${text('error.go_on')}</button></div></noscript
      >
    </form>`,
    scripts: (nonce) =>
      html`<script nonce="${nonce}">
        document.forms[0].submit();
      </script>`,
  };
}
