import { type Html, html } from './html.js';

/** The HTML skeleton that the pages of the service, the demo and the emulator share. */
export function htmlDocument(
  title: string,
  head: Html,
  bodyClass: string | undefined,
  body: Html,
  language = { tag: 'en', direction: 'ltr' },
): string {
  return html`<!doctype html>
    <html lang="${language.tag}" dir="${language.direction}">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="robots" content="noindex" />
        <title>${title}</title>
        <link rel="icon" href="data:," />
        ${head}
      </head>
      <body class="${bodyClass}">
        ${body}
      </body>
    </html>`.markup;
}
