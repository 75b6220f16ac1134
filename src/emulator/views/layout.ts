import type { FastifyReply } from 'fastify';
import { htmlDocument } from '../../platform/common/html-document.js';
import { html, type Html } from '../../platform/common/html.js';

export interface Page {
  title: string;
  kind?: 'console' | 'one-tap';
  script?: string;
  content: Html;
}

/** `framedBy` is the one origin that may show the page in a frame. */
export function sendPage(reply: FastifyReply, page: Page, framedBy = "'none'"): FastifyReply {
  // No form-action: browsers would apply it to the app's own redirects after a sign-in.
  const policy = `default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors ${framedBy}`;
  const head = html`<link rel="stylesheet" href="/assets/page.css" />
    ${page.script && html`<script type="module" src="/assets/${page.script}"></script>`}`;
  const body = html`<p class="banner"><strong>Emulator.</strong> Not Google or Apple, and no real account.</p>
    <main>${page.content}</main>`;
  return reply
    .type('text/html; charset=utf-8')
    .header('content-security-policy', policy)
    .send(htmlDocument(page.title, head, page.kind, body));
}
