import type { AuditEvent } from '../../events/audit/audit-entry.js';
import { type Html, html, type HtmlValue } from '../../platform/common/html.js';
import { PROVIDER_NAMES, PROVIDERS } from '../../providers/verified-identity.js';

const text = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));
const line = (content: HtmlValue): Html => html`<p class="muted small">${content}</p>`;
const code = (value: unknown): Html => html`<code>${text(value)}</code>`;

const REASONS: Partial<Record<string, string>> = {
  requested: 'on request',
  recovery: 'during a recovery, because it was on probation',
  security_report: 'after a security report, because it was on probation',
};

/** A sentence about the entry, and the details that the sentence leaves out. */
function explain({ type, details }: AuditEvent): [sentence: HtmlValue, rest: object] {
  const { provider, reason, subject, deleted_user: erased, ...rest } = details;
  const { ban_kept: banKept, ...others } = details;
  if (type === 'user.deleted' && banKept) return ['The user was disabled, so the ban stays.', others];
  const known = PROVIDERS.find((it) => it === provider);
  if (!known) return [undefined, details];
  const account = `The ${PROVIDER_NAMES[known]} account`;
  switch (type) {
    case 'identity.linked':
      return [`${account} was linked.`, rest];
    case 'identity.unlinked':
      return [`${account} was removed ${REASONS[text(reason)] ?? `(${text(reason)})`}.`, rest];
    case 'identity.replaced':
      return [
        html`The user was given a new ${PROVIDER_NAMES[known]} account.
        ${erased !== undefined && html`The user who had it, ${code(erased)}, was erased.`}`,
        rest,
      ];
    case 'ban.lifted':
      return [html`${account} ${code(subject)} may sign up again.`, rest];
    default:
      return [undefined, details];
  }
}

/** The details of an audit entry, one on each line. Those without a value are left out. */
export function eventDetails(event: AuditEvent): HtmlValue {
  const [sentence, rest] = explain(event);
  return [
    sentence && line(sentence),
    Object.entries(rest).map(
      ([name, value]) => value !== null && line(html`${name}: <bdi>${text(value)}</bdi>`),
    ),
  ];
}
