import { z } from 'zod';
import type { JsonObject } from '../../platform/common/json.js';
import type { AuditType } from './audit-types.js';

export const ACTOR_KINDS = ['user', 'admin', 'cli', 'google', 'apple', 'directory', 'system'] as const;

/** Who caused a change, and from where. */
export interface Actor {
  kind: (typeof ACTOR_KINDS)[number];
  /** The user ID of an administrator in the console, or `service/<name>` for a service in the admin API. */
  id?: string;
  ip?: string | null;
}

export const COMMAND_LINE: Actor = { kind: 'cli' };

export interface AuditEntry {
  type: AuditType;
  actor: Actor;
  userId?: string | null;
  sessionId?: string;
  details?: JsonObject;
}

export const auditEventSchema = z
  .object({
    id: z.string(),
    occurred_at: z.iso.datetime(),
    type: z.string(),
    actor: z.string(),
    actor_id: z
      .string()
      .nullable()
      .describe('The user ID of an administrator who acted in the console, or `service/<name>`.'),
    user_id: z.string().nullable(),
    session_id: z.string().nullable(),
    ip: z.string().nullable(),
    details: z.record(z.string(), z.unknown()),
  })
  .meta({ title: 'AuditEvent' });

export type AuditEvent = z.infer<typeof auditEventSchema>;
