import { z } from 'zod';
import { isoTime, SECOND } from '../platform/common/clock.js';
import type { Grant } from './tokens/access-tokens.service.js';
import { union } from '../users/account.js';
import type { Identity } from '../users/identity.entity.js';
import type { User } from '../users/user.entity.js';
import type { Session } from './session.entity.js';

export const MAX_SESSIONS_PER_USER = 100;

/** Where a request came from. */
export interface Device {
  ip: string | null;
  userAgent: string | null;
}

export const sessionSchema = z
  .object({
    id: z.string(),
    current: z.boolean(),
    created_at: z.iso.datetime(),
    last_used_at: z.iso.datetime(),
    user_agent: z.string().nullable(),
    device_name: z.string().nullable(),
    ip: z.string().nullable(),
  })
  .meta({ title: 'Session' });

export const sessionListSchema = z.object({ sessions: z.array(sessionSchema) });

export type SessionSummary = z.infer<typeof sessionSchema>;

export function toSummary(session: Session, currentId: string | undefined): SessionSummary {
  return {
    id: session.id,
    current: session.id === currentId,
    created_at: isoTime(session.created_at),
    last_used_at: isoTime(session.last_used_at),
    user_agent: session.user_agent,
    device_name: session.device_name,
    ip: session.ip,
  };
}

export type GrantSession = Pick<Session, 'id' | 'client_id' | 'created_at' | 'expires_at'>;
export type GrantUser = Pick<Session, 'user_id'> &
  Pick<User, 'roles' | 'claims' | 'email' | 'email_verified'> &
  Pick<Identity, 'group_roles' | 'hosted_domain'>;

/** `now` must be the time from which the row's `access_expires_at` was calculated. */
export function toGrant(session: GrantSession, user: GrantUser, now: number, ttl: number): Grant {
  const grant = {
    sub: user.user_id,
    sid: session.id,
    iat: Math.floor(now / SECOND),
    exp: Math.min(Math.floor((now + ttl) / SECOND), Math.ceil(session.expires_at / SECOND)),
    client_id: session.client_id,
    auth_time: Math.floor(session.created_at / SECOND),
    roles: union(user.roles, user.group_roles),
    email: user.email ?? undefined,
    email_verified: user.email_verified ?? undefined,
    hd: user.hosted_domain ?? undefined,
  };
  // Most users have no claims, and a spread followed by more fields is slow.
  return Object.keys(user.claims).length === 0 ? grant : { ...user.claims, ...grant };
}
