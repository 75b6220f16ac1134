import { randomBytes } from 'node:crypto';
import type { FastifyReply } from 'fastify';
import { browserFile } from '../../platform/common/browser-files.js';
import { htmlDocument } from '../../platform/common/html-document.js';
import { type Html, html } from '../../platform/common/html.js';

export interface Page {
  title: string;
  body: Html;
  /** A single centred card. */
  narrow?: boolean;
  /** Style sheets, by their paths under `src`, on top of the usual ones. */
  styles?: string[];
  /** Below the header. */
  navigation?: Html;
  /** Shown at the right of the header. */
  headerAction?: Html;
  /** Each script tag needs `nonce` to pass the Content-Security-Policy. */
  scripts?: (nonce: string) => Html;
  /** Sources to add to the policy. */
  allow?: Partial<Record<'script' | 'style' | 'frame' | 'connect' | 'img' | 'form', string[]>>;
}

export interface Branding {
  language?: { tag: string; direction: string };
  logo?: string | undefined;
  styles?: Html | undefined;
  footer?: Html | undefined;
}

export function initial(name: string): string {
  const [first] = new Intl.Segmenter().segment(name.trim());
  return first?.segment.toUpperCase() ?? '?';
}

function policy(nonce: string, allow: Page['allow'] = {}): string {
  const own = `'nonce-${nonce}'`;
  return Object.entries({
    'default-src': [],
    'script-src': [own, ...(allow.script ?? [])],
    'style-src': [own, ...(allow.style ?? [])],
    'img-src': ['data:', ...(allow.img ?? [])],
    'frame-src': allow.frame ?? [],
    'connect-src': allow.connect ?? [],
    'form-action': ["'self'", ...(allow.form ?? [])],
    'base-uri': [],
    'frame-ancestors': [],
  })
    .map(([directive, sources]) => `${directive} ${sources.join(' ') || "'none'"}`)
    .join('; ');
}

/** Sets the page's headers and returns its markup. Styles and scripts are inline, so gateways need no asset routes. */
export function renderPage(
  reply: FastifyReply,
  appName: string,
  page: Page,
  branding: Branding = {},
): string {
  const { language, logo, styles, footer } = branding;
  const img = [...(page.allow?.img ?? []), ...(logo ? [new URL(logo).origin] : [])];
  const nonce = randomBytes(16).toString('base64');
  void reply.type('text/html; charset=utf-8').headers({
    'content-security-policy': policy(nonce, { ...page.allow, img }),
    // Google's script talks to its pop-up, and needs our origin as the referrer.
    'cross-origin-opener-policy': 'same-origin-allow-popups',
    'referrer-policy': 'strict-origin-when-cross-origin',
  });
  // prettier-ignore
  const head = html`<style nonce="${nonce}">${browserFile('http/pages/browser/theme.css')}${browserFile('http/pages/browser/pages.css')}${page.styles?.map(browserFile)}${styles}</style>`;
  const body = html`<header>
      ${logo ? html`<img class="logo" src="${logo}" alt="" referrerpolicy="no-referrer" />` : html`<span class="mark" aria-hidden="true">${initial(appName)}</span>`}
      <bdi>${appName}</bdi>
      ${page.headerAction}
    </header>
    ${page.navigation}
    <main>${page.body}</main>
    ${footer} ${page.scripts?.(nonce)}`;
  return htmlDocument(`${page.title} · ${appName}`, head, page.narrow ? 'narrow' : 'wide', body, language);
}
