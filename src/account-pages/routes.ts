import { applyDecorators, HttpCode } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import type { Actor } from '../events/audit/audit-entry.js';
import { PAGE_USER } from '../http/access/page-user.js';
import { Allow, type Callers, Describe, type SignedIn } from '../http/access/route.decorator.js';
import type { ErrorCode } from '../platform/common/errors.js';
import type { Target } from '../sessions/lifecycle/lifecycle.service.js';

export function PageRoute(callers: Callers, summary: string, errors: ErrorCode[] = []): MethodDecorator {
  return applyDecorators(
    Allow(callers),
    RouteConfig({ errorFormat: 'page' }),
    Describe({ summary, reply: 'text/html', errors }),
  );
}

interface FormOptions {
  /** The form's own fields, besides `page_user`. */
  fields?: z.ZodObject;
  errors?: ErrorCode[];
  pageUserOptional?: boolean;
}

export function FormRoute(
  summary: string,
  { fields, errors = [], pageUserOptional = false }: FormOptions = {},
): MethodDecorator {
  const user = z.string().describe('The ID of the user that the page was shown to.');
  const body = z.object({ [PAGE_USER]: pageUserOptional ? user.optional() : user, ...fields?.shape });
  return applyDecorators(
    Allow('browser'),
    RouteConfig({ errorFormat: 'page', pageUserOptional }),
    HttpCode(303),
    Describe({ summary, body, errors }),
  );
}

export const actorOf = ({ request }: FastifyReply): Actor => ({ kind: 'user', ip: request.device.ip });

export const targetOf = ({ user, access }: SignedIn): Required<Target> => ({
  userId: user.id,
  sessionId: access.claims.sid,
});
