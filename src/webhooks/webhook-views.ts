import { z } from 'zod';
import { BAD_CURSOR, pageLimit } from '../platform/common/page.js';
import { WEBHOOK_TYPES } from '../platform/config/webhook-settings.js';

export const endpointStateSchema = z.object({
  name: z.string(),
  events: z.array(z.enum(WEBHOOK_TYPES)),
  waiting: z.int(),
  oldest_waiting_since: z.iso.datetime().nullable(),
  last_error: z.string().nullable().describe('The last error of the oldest waiting event.'),
  given_up: z.int(),
  paused_until: z.iso.datetime().nullable().describe('Set while the endpoint is paused at its own request.'),
  pause_reason: z.string().nullable().describe('The reply that asked for the pause.'),
});

export const failedEventSchema = z.object({
  id: z.string().describe('The `webhook-id`.'),
  endpoint: z.string(),
  type: z.enum(WEBHOOK_TYPES),
  user_id: z.string(),
  occurred_at: z.iso.datetime(),
  last_error: z.string().nullable(),
});

export const failedQuerySchema = z.object({ cursor: z.uuid(BAD_CURSOR).optional(), limit: pageLimit });
export const failedPageSchema = z.object({
  events: z.array(failedEventSchema),
  next_cursor: z.string().nullable(),
});

export type EndpointState = z.infer<typeof endpointStateSchema>;
export type FailedQuery = z.output<typeof failedQuerySchema>;
export type FailedPage = z.infer<typeof failedPageSchema>;
