import type { Settings } from '../platform/config/settings.js';
import { isAllowedDomain, isServiceAccount } from '../providers/google/id-token.checks.js';
import type { Identity } from '../users/identity.entity.js';
import type { Session } from './session.entity.js';

export type Limited = Pick<Session, 'client_id' | 'created_at' | 'last_used_at' | 'expires_at'> &
  Pick<Identity, 'hosted_domain'>;

/** Milliseconds from sign-in until a session ends, however much it is used. */
export function lifetimeFor(hostedDomain: string | null, { sessions }: Settings): number {
  return hostedDomain === null ? sessions.maxTtl : sessions.workspaceMaxTtl;
}

/** When a session ends under the current settings. It is 0 if those settings would refuse its sign-in. */
export function endUnderLimits(session: Limited, settings: Settings): number {
  if (!isAllowedDomain(session.hosted_domain, settings.google.hostedDomains)) return 0;
  if (isServiceAccount(session.client_id)) return 0;
  return Math.min(
    session.expires_at,
    session.last_used_at + settings.sessions.idleTtl,
    session.created_at + lifetimeFor(session.hosted_domain, settings),
  );
}
