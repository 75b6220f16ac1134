import { type Html, html } from '../../platform/common/html.js';
import type english from './texts/en.json';

export type TextKey = keyof typeof english;
export type Texts = Record<TextKey, string>;

export const PLACEHOLDER = /\{(\w+)\}/g;

const RIGHT_TO_LEFT_SCRIPTS = ['Adlm', 'Arab', 'Hebr', 'Nkoo', 'Rohg', 'Syrc', 'Thaa'];

/** The pages' texts in one language. They are plain text, whoever wrote them. */
export class Language {
  readonly direction: 'ltr' | 'rtl';

  constructor(
    readonly tag: string,
    private readonly texts: Texts,
  ) {
    this.direction = RIGHT_TO_LEFT_SCRIPTS.includes(new Intl.Locale(tag).maximize().script ?? '')
      ? 'rtl'
      : 'ltr';
  }

  /** In right-to-left languages each value is isolated, so that a Latin name does not reorder the words around it. */
  readonly text = (key: TextKey, values: Record<string, string> = {}): string =>
    this.texts[key].replace(PLACEHOLDER, (_, name: string) =>
      this.direction === 'rtl' ? `\u2068${values[name] ?? ''}\u2069` : (values[name] ?? ''),
    );

  markup(key: TextKey, values: Record<string, Html>): Html {
    return html`${this.texts[key].split(PLACEHOLDER).map((part, index) => (index % 2 ? values[part] : part))}`;
  }
}
