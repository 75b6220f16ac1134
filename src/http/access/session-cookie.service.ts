import type { IncomingHttpHeaders } from 'node:http';
import { Injectable } from '@nestjs/common';
import { parse, serialize, type SerializeOptions } from 'cookie';
import type { FastifyReply } from 'fastify';
import { SECOND } from '../../platform/common/clock.js';
import { Settings } from '../../platform/config/settings.js';

/** Limits the work per request: each cookie needs a MAC check, and each genuine one a database read. */
const MAX_COOKIES_PER_NAME = 8;

/** Returns every cookie with this name. There can be several, such as those of staging and production. */
export function readCookies({ cookie = '' }: IncomingHttpHeaders, name: string): string[] {
  const values: string[] = [];
  for (const pair of cookie.split(';')) {
    const value = pair.includes(name) ? parse(pair)[name] : undefined;
    if (value && values.push(value) === MAX_COOKIES_PER_NAME) break;
  }
  return values;
}

/**
 * The session cookie, and the one that `FlowsService` sets. Every prefix counts, because a browser may still hold a
 * cookie from before `COOKIE_DOMAIN` was changed.
 */
const OUR_COOKIE = /^\s*(__Host-|__Secure-)?(tokensignin|sign_in_flow)\s*=/;

/** Returns a Cookie header without our cookies. The others are left exactly as they are. */
export function withoutOurCookies(header: string): string {
  if (header === '') return header;
  return header
    .split(';')
    .filter((pair) => !OUR_COOKIE.test(pair))
    .join(';')
    .trim();
}

@Injectable()
export class SessionCookieService {
  readonly name: string;
  private readonly attributes: SerializeOptions;

  constructor(settings: Settings) {
    const secure = settings.issuer.startsWith('https:');
    const domain = settings.browser.cookieDomain;
    // The prefix makes the browser refuse a cookie of this name from plain HTTP or, for __Host-, another host.
    this.name = `${secure ? (domain ? '__Secure-' : '__Host-') : ''}tokensignin`;
    this.attributes = { httpOnly: true, sameSite: 'lax', path: '/', secure, domain };
  }

  read(headers: IncomingHttpHeaders): string[] {
    return readCookies(headers, this.name);
  }

  set(reply: FastifyReply, value: string, lifetime: number): void {
    const maxAge = Math.ceil(lifetime / SECOND);
    void reply.header('set-cookie', serialize(this.name, value, { ...this.attributes, maxAge }));
  }

  clear(reply: FastifyReply): void {
    this.set(reply, '', 0);
  }
}
