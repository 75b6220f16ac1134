import { Injectable } from '@nestjs/common';
import { OriginsService } from '../../http/access/origins.service.js';
import { browserFile } from '../../platform/common/browser-files.js';
import { Clock } from '../../platform/common/clock.js';
import { type Html, html } from '../../platform/common/html.js';
import type { Language } from '../../http/pages/language.js';
import { BrandingService } from '../../http/pages/branding.service.js';
import { localTimes, PICTURES } from '../../http/pages/parts.js';
import type { Fields, Visit } from './routes.js';

const SECTIONS = [
  ['', 'Overview'],
  ['/users', 'Users'],
  ['/invitations', 'Invitations'],
  ['/bans', 'Bans'],
  ['/audit', 'Audit log'],
  ['/webhooks', 'Webhooks'],
] as const;

/** The URL names a notice and never holds its text, so a crafted link cannot put words on the page. */
const NOTICES = {
  saved: 'Saved.',
  disabled: 'Disabled, and signed out everywhere.',
  enabled: 'Enabled.',
  'signed-out': 'Signed out everywhere.',
  deleted: 'The user is deleted.',
  'deleted-banned': 'The user is deleted. Their ban stays until it is lifted here.',
  replaced: 'The account is replaced. The person can now sign in with the new one.',
  'already-replaced': 'This user already has the new account, so nothing more was changed.',
  unlinked: 'The account is removed, and the user is signed out everywhere.',
  'already-unlinked': 'That account is already removed, so nothing more was changed.',
  lifted: 'The ban is lifted. The person can sign up again.',
  'already-lifted': 'That ban is already lifted, so nothing more was changed.',
  invited: 'Invited. No mail is sent, so tell them where to sign in.',
  withdrawn: 'The invitation is withdrawn.',
  retried: 'Queued again.',
};

export type Notice = keyof typeof NOTICES;

/** What every page of the console is given. */
export interface View {
  /** `/console`, as the browser sees it. */
  root: string;
  /** The ID of the administrator who is signed in. */
  staffId: string;
  fields: Fields;
  /** The path under `root` of the form that was sent, if the page is shown again because of a problem with it. */
  sentForm: string | undefined;
  mayChange: boolean;
  language: Language;
  /** Unix milliseconds. */
  now: number;
}

export interface Content {
  title: string;
  body: Html;
}

/** Puts the header, the menu and any notice around a page. */
@Injectable()
export class ConsoleLayoutService {
  constructor(
    private readonly branding: BrandingService,
    private readonly origins: OriginsService,
    private readonly clock: Clock,
  ) {}

  show(
    { reply, user, mayChange, fields }: Visit,
    page: (view: View) => Content,
    problem?: string | Html,
  ): string {
    const root = this.origins.path('/console');
    const language = this.branding.languages.english;
    const { url, method } = reply.request;
    const sentForm = method === 'POST' ? /^\/console([^?]*)/.exec(url)?.[1] : undefined;
    const { title, body } = page({
      root,
      staffId: user.id,
      sentForm,
      fields,
      mayChange,
      now: this.clock.now(),
      language,
    });
    const current = /^\/console(\/\w+)?/.exec(url)?.[1] ?? '';
    const notice = Object.entries(NOTICES).find(([name]) => method === 'GET' && name === fields.done)?.[1];
    const again = `${this.origins.path('/login')}?return_to=${encodeURIComponent(this.origins.path(url))}`;
    const framed = {
      title,
      styles: ['http/pages/browser/fields.css', 'admin/console/browser/console.css'],
      allow: { img: [PICTURES] },
      scripts: (nonce: string) =>
        html`${localTimes(nonce)}
          <script nonce="${nonce}">
            ${browserFile('admin/console/browser/drafts.js')};
          </script>`,
      headerAction: html`<a class="me small" href="${this.origins.path('/account')}"
        ><bdi>${user.email ?? 'Your account'}</bdi></a
      >`,
      navigation: html`<nav aria-label="Console">
        ${SECTIONS.map(([path, name]) => html`<a href="${root + path}" aria-current="${path === current ? 'page' : 'false'}">${name}</a>`)}
      </nav>`,
      body: html`${notice && html`<p class="notice good" role="status">${notice}</p>`}
      ${problem && html`<p class="notice bad" role="alert">${problem}</p>`}
      ${!mayChange && html`<p class="notice">You signed in more than an hour ago. <a href="${again}">Sign in again</a> to change anything.</p>`}
      ${body}`,
    };
    return this.branding.render(reply, () => framed, language);
  }

  /** Redirects to `path` with a notice, after a form has succeeded. */
  done({ reply }: Visit, path: string, notice: Notice): void {
    void reply.redirect(this.origins.path(`/console${path}?done=${notice}`), 303);
  }
}
