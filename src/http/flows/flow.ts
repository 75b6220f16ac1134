import { z } from 'zod';
import { isJsonObject, parseJsonObject } from '../../platform/common/json.js';
import { PROVIDERS } from '../../providers/verified-identity.js';

const flowSchema = z.object({
  purpose: z.enum(['sign-in', 'link', 'delete']),
  provider: z.enum(PROVIDERS),
  /** Where a sign-in leads. */
  destination: z.string().optional(),
  /** The user who is linking or deleting. */
  userId: z.string().optional(),
  nonce: z.string(),
  /** Unix seconds. */
  expiresAt: z.number(),
});

/** One trip of the browser to a provider and back. It travels in OAuth's `state` parameter. */
export type Flow = z.infer<typeof flowSchema>;

export const encodeFlow = (flow: Flow): string => Buffer.from(JSON.stringify(flow)).toString('base64url');

/** Reads the flow in a request body's `state` without checking its MAC. Use it only to choose the next page. */
export function unverifiedFlow(body: unknown): Flow | undefined {
  if (!isJsonObject(body) || typeof body.state !== 'string') return undefined;
  const [encoded = ''] = body.state.split('.');
  return flowSchema.safeParse(parseJsonObject(Buffer.from(encoded, 'base64url').toString())).data;
}

/** The fields of a provider's answer that we use. */
export const answerSchema = z.object({
  state: z.string().optional().describe('As it was given to the provider.'),
  id_token: z.string().optional().describe("Apple's ID token."),
  code: z.string().optional().describe("Apple's authorization code."),
  user: z.string().optional().describe("JSON with the user's name, which Apple sends only the first time."),
  credential: z.string().optional().describe("Google's ID token."),
});

export type Answer = z.infer<typeof answerSchema>;
