import type { FastifyReply, FastifyRequest, HookHandlerDoneFunction } from 'fastify';
import type { z } from 'zod';
import { EmulatorError } from '../errors.js';

/** The emulator's origin as the caller sees it. Behind a container's port mapping, it is not the one we listen on. */
export function originOf(request: FastifyRequest): string {
  return new URL(`http://${request.host}`).origin;
}

/** The body as JSON: `{}` if there is none, `undefined` if it is something else. */
export function jsonOf({ body }: FastifyRequest): unknown {
  try {
    return typeof body === 'string' && body !== '' ? JSON.parse(body) : {};
  } catch {
    return undefined;
  }
}

/** The fields of the query and of a posted form. */
export function fieldsOf({ query, body }: FastifyRequest): Record<string, unknown> {
  return { ...(query as object), ...Object.fromEntries(new URLSearchParams(body as string | undefined)) };
}

export function validate<T>(schema: z.ZodType<T>, input: unknown): T {
  if (input === undefined) throw new EmulatorError('The body is not valid JSON.');
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const problems = result.error.issues.map(({ path, message }) => `${path.join('.') || 'body'}: ${message}`);
  throw new EmulatorError(problems.join('; '));
}

/** A hook that keeps other sites' pages out. Programs send no `Origin`; browsers do on every POST. */
export function sameOriginOnly(
  request: FastifyRequest,
  _: FastifyReply,
  done: HookHandlerDoneFunction,
): void {
  const { origin } = request.headers;
  // The scheme is not compared, so that the emulator works behind a proxy that adds TLS.
  if (origin !== undefined && origin.replace(/^https?:\/\//, '') !== request.host) {
    throw new EmulatorError('Pages of other origins may not control the emulator.', 403, 'forbidden_origin');
  }
  done();
}
