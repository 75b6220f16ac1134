import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { type Html, html } from '../../platform/common/html.js';
import { Settings } from '../../platform/config/settings.js';
import { accentStyles } from './accent.js';
import type { Language } from './language.js';
import { Languages } from './languages.js';
import { type Page, renderPage } from './page.js';

/** Gives the service's pages the operator's brand and the visitor's language. */
@Injectable()
export class BrandingService {
  readonly languages: Languages;
  private readonly accent: Html | undefined;

  constructor(private readonly settings: Settings) {
    const { colour } = settings.brand;
    this.languages = new Languages(settings.browser.textsDir);
    this.accent = colour === undefined ? undefined : accentStyles(colour);
  }

  languageOf({ request }: FastifyReply): Language {
    return this.languages.choose(request.headers['accept-language']);
  }

  render(reply: FastifyReply, page: (language: Language) => Page, language = this.languageOf(reply)): string {
    const { browser, brand } = this.settings;
    const links = (['app', 'privacy', 'terms', 'support'] as const).flatMap((name) =>
      brand.links[name]
        ? html`<a href="${brand.links[name]}">${language.text(`link.${name}`, { app: browser.appName })}</a> `
        : [],
    );
    void reply.header('content-language', language.tag);
    return renderPage(reply, browser.appName, page(language), {
      language,
      logo: brand.logo,
      styles: this.accent,
      footer: links.length > 0 ? html`<footer class="small">${links}</footer>` : undefined,
    });
  }
}
