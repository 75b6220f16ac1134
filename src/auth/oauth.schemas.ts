import { z } from 'zod';
import { accessTokenSchema, resourceField } from './auth.schemas.js';

export const ACCESS_TOKEN_URN = 'urn:ietf:params:oauth:token-type:access_token';

/** These are checked by the grant that reads them, so that a refresh can ignore them. */
const field = (description: string): z.ZodOptional<z.ZodUnknown> =>
  z.unknown().optional().meta({ type: 'string', description });

export const tokenRequestSchema = z.object({
  grant_type: z
    .string()
    .describe('`refresh_token`, `client_credentials` or `urn:ietf:params:oauth:grant-type:token-exchange`.'),
  refresh_token: z.string().optional(),
  resource: resourceField,
  subject_token: field('For an exchange: the access token to narrow.'),
  subject_token_type: field(`For an exchange: \`${ACCESS_TOKEN_URN}\`.`),
  client_id: field('For a service: with `client_secret`, in place of Basic credentials.'),
  client_secret: field("The service's secret from `SERVICE_CLIENTS`."),
});

export const exchangeSchema = z.object({
  subject_token: z.string('must be the access token to narrow').min(1, 'must be the access token to narrow'),
  subject_token_type: z.literal(ACCESS_TOKEN_URN, `must be ${ACCESS_TOKEN_URN}`),
  requested_token_type: z.literal(ACCESS_TOKEN_URN, `must be ${ACCESS_TOKEN_URN}`).optional(),
  actor_token: z.never('is not supported; a service authenticates with its secret').optional(),
});

export const tokenReplySchema = accessTokenSchema.extend({
  refresh_token: z.string().optional().describe('Only after a refresh.'),
  issued_token_type: z.literal(ACCESS_TOKEN_URN).optional().describe('Only after an exchange.'),
});

export type TokenReply = z.infer<typeof tokenReplySchema>;
