import escapeHtml from 'escape-html';

/** Markup that is safe to send. Use the constructor only for constants, and the `html` tag for everything else. */
export class Html {
  constructor(readonly markup: string) {}
}

export type HtmlValue = Html | string | number | false | null | undefined | readonly HtmlValue[];

function render(value: HtmlValue): string {
  if (value instanceof Html) return value.markup;
  if (value === false || value === null || value === undefined) return '';
  return typeof value === 'object' ? value.map(render).join('') : escapeHtml(String(value));
}

/** A template whose values are escaped, unless they are templates themselves. Quote every attribute. */
export function html(parts: TemplateStringsArray, ...values: HtmlValue[]): Html {
  return new Html(parts.reduce((markup, part, index) => markup + render(values[index - 1]) + part));
}
