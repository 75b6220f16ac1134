import { time } from '../../http/pages/parts.js';
import type { Health } from '../../platform/common/health.js';
import { html } from '../../platform/common/html.js';
import type { EndpointState, FailedPage } from '../../webhooks/webhook-views.js';
import type { Content, View } from './console-layout.service.js';
import * as parts from './parts.js';

const { changeButton, nextLink, table } = parts;

export function webhooksPage(
  view: View,
  endpoints: [EndpointState, Health][],
  failed: FailedPage,
  users: parts.Users,
): Content {
  const states = endpoints.map(([{ name, waiting, paused_until: pausedUntil }, health]) => [
    name,
    [parts.healthBadge(health), pausedUntil && parts.badge('Paused', 'warn')],
    health.detail,
    (waiting > 0 || pausedUntil) &&
      changeButton(view, `/webhooks/${name}/send-now`, 'Send now', `Send now to ${name}`),
  ]);
  const rows = failed.events.map((event) => [
    time(event.occurred_at),
    html`<strong>${event.type}</strong>
      <p class="muted small">To ${event.endpoint}: <bdi>${event.last_error}</bdi></p>`,
    parts.userLink(view, event.user_id, users),
    changeButton(view, `/webhooks/${event.id}/retry`, 'Send again'),
  ]);
  return {
    title: 'Webhooks',
    body: html`<h1>Webhooks</h1>
      <section class="card">
        <h2>Endpoints</h2>
        ${table(['Name', 'State', 'Queue', 'Action'], states, 'There are none. They come from the settings WEBHOOK_<NAME>_URL and WEBHOOK_<NAME>_SECRET.')}
      </section>
      <section class="card">
        <h2>Failed deliveries</h2>
        ${table(['When', 'What', 'User', 'Action'], rows, 'Nothing was given up.')}
        ${nextLink(view, '/webhooks', failed.next_cursor)}
        ${rows.length > 0 && html`<div class="actions">${changeButton(view, '/webhooks/retry', 'Send all again')}</div>`}
      </section>`,
  };
}
