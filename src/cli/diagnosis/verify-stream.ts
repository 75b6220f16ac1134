import { randomUUID } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { AuditService } from '../../events/audit/audit.service.js';
import type { Settings } from '../../platform/config/settings.js';
import { printable } from '../../platform/common/text.js';
import { withServices } from '../standalone/with-modules.js';
import type { Caller } from '../../providers/google/google-credentials.js';
import { StreamApi, streamProblems } from '../../providers/google/stream-api.js';

export interface Verification {
  state: string;
  received_at: string;
}

/** Google's 200 does not mean that the event was delivered. So we wait for it to appear in our audit log. */
export function verifyStream(settings: Settings, caller: Caller, seconds: number): Promise<Verification> {
  const api = new StreamApi(settings, caller);
  return withServices(settings, async (services) => {
    const state = `tokensignin-${randomUUID()}`;
    const stream = await api.read();
    await api.requestVerification(state);
    const end = performance.now() + seconds * 1000;
    do {
      const { events } = await services.get(AuditService).list({ type: 'risc.verification', limit: 100 });
      const received = events.find((event) => event.details.state === state);
      if (received) return { state, received_at: received.occurred_at };
      await delay(200);
    } while (stream.status === 'enabled' && performance.now() < end);

    throw new Error(
      [
        'Google took the request, but this database has no record of the event.',
        ...streamProblems(stream, settings),
        `Check that Google can reach ${printable(stream.url ?? 'the receiver')}, that the service there uses this database,`,
        "and its log for a refusal: GOOGLE_CLIENT_IDS must list the client IDs of the service account's project.",
      ].join('\n'),
    );
  });
}
