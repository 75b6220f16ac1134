import { applyDecorators, createParamDecorator, HttpCode } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { Allow, Describe, type Operation, type Staff } from '../../http/access/route.decorator.js';
import { ApiError } from '../../platform/common/errors.js';
import { isJsonObject } from '../../platform/common/json.js';

export type Fields = Partial<Record<string, string>>;

/** One request to the console. */
export interface Visit extends Staff {
  reply: FastifyReply;
  /** Those of the form or the query that are not blank. */
  fields: Fields;
}

function filled(input: unknown): Fields {
  const entries = Object.entries(isJsonObject(input) ? input : {});
  if (entries.some(([, value]) => typeof value !== 'string'))
    throw new ApiError('invalid_request', 'Give each field once, as text.');
  return Object.fromEntries(
    entries.map(([name, value]) => [name, String(value).trim()]).filter(([, value]) => value),
  ) as Fields;
}

export const Visited = createParamDecorator((_: unknown, context): Visit => {
  const reply = context.switchToHttp().getResponse<FastifyReply>();
  const { caller, method, body, query } = reply.request;
  return { ...(caller as Staff), reply, fields: filled(method === 'POST' ? body : query) };
});

export function StaffPage(summary: string, reply: Operation['reply'] = 'text/html'): MethodDecorator {
  return applyDecorators(
    Allow('staff'),
    RouteConfig({ errorFormat: 'page', ownOrigin: true }),
    HttpCode(200),
    Describe({ summary, reply, errors: ['invalid_request'] }),
  );
}

export function StaffForm(summary: string, ...fields: string[]): MethodDecorator {
  const body = z.object(Object.fromEntries(fields.map((name) => [name, z.string().optional()])));
  return applyDecorators(
    Allow('staff'),
    RouteConfig({ errorFormat: 'page', ownOrigin: true }),
    HttpCode(303),
    Describe({ summary: `Form: ${summary}`, ...(fields.length > 0 && { body }) }),
  );
}

/** Bad input is shown beside its form, so that what was typed is not lost. Gives what to say of it. */
export function problemOf(error: unknown, { reply }: Visit): string {
  if (!(error instanceof ApiError) || error.code !== 'invalid_request') throw error;
  void reply.status(400);
  return error.message.replace(/^\w/, (first) => first.toUpperCase());
}

/** The schemas then say what is wrong with text that is not JSON. */
export function jsonOrText(text = '{}'): unknown {
  try {
    return JSON.parse(text) ?? text;
  } catch {
    return text;
  }
}
