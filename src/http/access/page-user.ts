import type { FastifyRequest } from 'fastify';
import { ApiError } from '../../platform/common/errors.js';
import { isJsonObject } from '../../platform/common/json.js';
import { isSafeMethod } from './origins.service.js';

/** The form field that holds the ID of the user who was signed in when the page was rendered. */
export const PAGE_USER = 'page_user';

/**
 * All tabs of a browser share one cookie, so another user may have signed in since a page was rendered. This refuses
 * such a page's forms. `AccessGuard` calls it for every route that takes the cookie and answers with pages.
 */
export function requirePageUser({ method, body, routeOptions }: FastifyRequest, userId: string): void {
  const { errorFormat, pageUserOptional } = routeOptions.config;
  if (errorFormat !== 'page' || isSafeMethod(method)) return;
  const given = isJsonObject(body) ? body[PAGE_USER] : undefined;
  if (given !== userId && !(given === undefined && pageUserOptional)) throw new ApiError('stale_page');
}
