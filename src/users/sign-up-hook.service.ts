import { once } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { signatureHeaders } from '../events/outbox/webhook-signature.js';
import { Clock, isoTime, SECOND } from '../platform/common/clock.js';
import { ApiError } from '../platform/common/errors.js';
import type { Health } from '../platform/common/health.js';
import { type JsonObject, parseJsonObject } from '../platform/common/json.js';
import { newId } from '../platform/common/random.js';
import { Settings } from '../platform/config/settings.js';
import { tidyText } from '../providers/user-text.js';
import type { VerifiedIdentity } from '../providers/verified-identity.js';
import { claimsSchema } from './claims.js';
import { addresseeOf } from './mailbox.js';
import { labelsSchema } from './user-views.js';

const TIMEOUT = 3 * SECOND;
const MAX_REPLY_BYTES = 64 * 1024;
const MAX_MESSAGE_LENGTH = 500;

/** An unknown field makes the answer invalid, because a misspelt `claims` would create a user without their tenant. */
const answerSchema = z.discriminatedUnion('allow', [
  z.strictObject({ allow: z.literal(true), roles: labelsSchema.optional(), claims: claimsSchema.optional() }),
  z.strictObject({ allow: z.literal(false), message: z.string().optional() }),
]);

const grantsSchema = z.object({ roles: labelsSchema, claims: claimsSchema });

/** What a new user's first token carries. */
export interface Grants {
  roles: string[];
  claims: JsonObject;
}

/** The app answered, but not in a way that we understand. */
class BadAnswer extends Error {}

function parse<T>(schema: z.ZodType<T>, value: unknown): T {
  const { data, error } = schema.safeParse(value);
  if (!error) return data;
  const problems = error.issues.map(({ path, message }) => `${path.join('.') || 'the body'}: ${message}`);
  throw new BadAnswer(`The sign-up hook's answer is not valid. ${problems.join('; ').slice(0, 300)}`);
}

async function readBody(reply: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of reply as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_REPLY_BYTES) throw new BadAnswer("The sign-up hook's answer is larger than 64 KiB.");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** Asks the app, at `SIGN_UP_HOOK_URL`, whether someone may become a user. */
@Injectable()
export class SignUpHookService {
  constructor(
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  /** Gives the invitation's grants, if there is one, together with the app's. Throws unless the app allows the sign-up. */
  async ask(identity: VerifiedIdentity, userId: string, invited: Grants | undefined): Promise<Grants> {
    try {
      const answer = await this.call('sign_up.requested', {
        user_id: userId,
        provider: identity.provider,
        subject: identity.sub,
        client_id: identity.clientId,
        email: identity.email,
        email_verified: identity.emailVerified,
        email_authoritative: addresseeOf(identity)?.isVouchedFor ?? false,
        email_private: identity.emailPrivate,
        hosted_domain: identity.hostedDomain,
        name: identity.name,
        given_name: identity.givenName,
        family_name: identity.familyName,
        locale: identity.locale,
        invitation: invited ?? null,
      });
      if (!answer.allow)
        throw new ApiError('sign_up_refused', tidyText(answer.message, MAX_MESSAGE_LENGTH) ?? undefined);
      // Each part is within the limits, but the two together may not be.
      return parse(grantsSchema, {
        roles: [...new Set([...(invited?.roles ?? []), ...(answer.roles ?? [])])],
        claims: { ...invited?.claims, ...answer.claims },
      });
    } catch (error) {
      throw error instanceof ApiError
        ? error
        : new ApiError('sign_up_unavailable', undefined, { cause: error });
    }
  }

  /** Sends a test request, which is about nobody. */
  async health(): Promise<Health> {
    try {
      await this.call('sign_up.test', null);
      return { result: 'pass', detail: 'It answers.' };
    } catch (error) {
      const { message } = error as Error;
      return error instanceof BadAnswer
        ? {
            result: 'warn',
            detail: `${message} Check its secret, and answer sign_up.test with {"allow": false}.`,
          }
        : { result: 'fail', detail: `${message} Nobody can sign up. Check SIGN_UP_HOOK_URL.` };
    }
  }

  private async call(type: string, data: object | null): Promise<z.output<typeof answerSchema>> {
    const { url = '', secrets = [] } = this.settings.signUpHook ?? {};
    const now = this.clock.now();
    const body = JSON.stringify({ type, timestamp: isoTime(now), data });
    const headers = {
      'content-type': 'application/json',
      'user-agent': 'tokensignin',
      ...signatureHeaders(body, newId(), secrets, now),
    };
    const signal = AbortSignal.timeout(TIMEOUT);
    // Each call has its own connection. A reused one may have just been closed, and there is no time to try again.
    const options = { method: 'POST', headers, signal, agent: false };
    const request = (/^https:/i.test(url) ? https : http).request(url, options).on('error', () => undefined);
    try {
      const [reply] = (await once(request.end(body), 'response')) as [IncomingMessage];
      const status = reply.statusCode ?? 0;
      if (status < 200 || status > 299) throw new BadAnswer(`The sign-up hook answered HTTP ${status}.`);
      return parse(answerSchema, parseJsonObject(await readBody(reply)));
    } catch (error) {
      if (error instanceof BadAnswer) throw error;
      const reason = signal.aborted ? 'in 3 s' : `(${(error as NodeJS.ErrnoException).code ?? 'error'})`;
      throw new Error(`The sign-up hook gave no answer ${reason}.`, { cause: error });
    } finally {
      request.destroy();
    }
  }
}
