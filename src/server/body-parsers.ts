import { parse as parseForm } from 'node:querystring';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { ApiError } from '../platform/common/errors.js';
import { nestsDeeperThan } from '../platform/common/json.js';

export const MAX_BODY = 64 * 1024;
const MAX_NESTING = 32;

/** The body of a security event is read as a plain token, whatever content type the request declares. */
export const EVENT_MEDIA_TYPE = 'application/secevent+jwt';

function parseJson(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new ApiError('invalid_request', 'The body is not valid JSON.');
  }
  if (nestsDeeperThan(value, MAX_NESTING)) {
    throw new ApiError('invalid_request', `The body nests more than ${MAX_NESTING} levels.`);
  }
  if (hasProtoKey(value))
    throw new ApiError('invalid_request', 'The body may not have a key named __proto__.');
  return value;
}

/**
 * A `__proto__` key is harmless here, but could cause prototype pollution in an app that reads the profile.
 */
function hasProtoKey(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return Object.hasOwn(value, '__proto__') || Object.values(value).some(hasProtoKey);
}

function parseOther(text: string, request: FastifyRequest): string {
  if (request.routeOptions.config.errorFormat === 'risc') return text;
  throw new ApiError(request.is404 ? 'not_found' : 'unsupported_media_type');
}

export function useBodyParsers(fastify: FastifyInstance): void {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  const decode = (body: Buffer): string => {
    try {
      return decoder.decode(body);
    } catch {
      throw new ApiError('invalid_request', 'The body is not valid UTF-8.');
    }
  };
  const add = (type: string | string[], parse: (text: string, request: FastifyRequest) => unknown): void => {
    fastify.addContentTypeParser<Buffer>(type, { parseAs: 'buffer' }, (request, body, done) => {
      let parsed: unknown;
      try {
        // HTTP clients often send a content type with an empty body, so that is not an error.
        parsed = body.length === 0 ? undefined : parse(decode(body), request);
      } catch (error) {
        return done(error as Error);
      }
      done(null, parsed);
    });
  };
  fastify.removeAllContentTypeParsers();
  add(['application/json', 'application/merge-patch+json'], parseJson);
  add('application/x-www-form-urlencoded', (text) => parseForm(text));
  add('*', parseOther);
}
