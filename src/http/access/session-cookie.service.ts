import type { IncomingHttpHeaders } from 'node:http';
import { Injectable } from '@nestjs/common';
import { parse, serialize, type SerializeOptions } from 'cookie';
import type { FastifyReply } from 'fastify';
import { SECOND } from '../../platform/common/clock.js';
import { Settings } from '../../platform/config/settings.js';

/** Each costs a MAC, and one of our own a read. */
const MAX_NAMESAKES = 8;

/** A browser sends one cookie of a name for each domain and path that set one, as staging and production may. */
export function readCookies({ cookie = '' }: IncomingHttpHeaders, name: string): string[] {
  const values: string[] = [];
  for (const pair of cookie.split(';')) {
    const value = pair.includes(name) ? parse(pair)[name] : undefined;
    if (value && values.push(value) === MAX_NAMESAKES) break;
  }
  return values;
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
