import { type Html, html } from '../../platform/common/html.js';

/** SVG paths on a 24 by 24 grid. */
const OUTLINES = {
  computer: 'M6 5h12a1 1 0 0 1 1 1v10H5V6a1 1 0 0 1 1-1zM2.5 19h19',
  phone: 'M9 3h6a2 2 0 0 1 2 2v14a2 2 0 0 1-2 2H9a2 2 0 0 1-2-2V5a2 2 0 0 1 2-2zM11 18h2',
  app: 'M4.5 4.5h6v6h-6zM13.5 4.5h6v6h-6zM4.5 13.5h6v6h-6zM13.5 13.5h6v6h-6z',
  key: 'M11.5 12a4 4 0 1 1-8 0 4 4 0 0 1 8 0zM11.5 12h9v3.5M17 12v2.5',
  warning: 'M12 4l9 15.5H3zM12 10v4.5M12 17v.01',
};

export type Icon = keyof typeof OUTLINES;

/** Decoration only: the text beside it says the same. */
export function icon(name: Icon): Html {
  return html`<svg class="icon ${name}" viewBox="0 0 24 24" aria-hidden="true">
    <path d="${OUTLINES[name]}" />
  </svg>`;
}
