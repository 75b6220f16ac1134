import { z } from 'zod';
import { isoTime, SECOND } from '../platform/common/clock.js';
import { BAD_CURSOR, pageLimit } from '../platform/common/page.js';
import { PROVIDERS } from '../providers/verified-identity.js';
import type { UserAccount } from './account.js';
import type { Identity } from './identity.entity.js';

export const providerSchema = z.enum(PROVIDERS, `must be ${PROVIDERS.join(' or ')}`);

export const identitySchema = z
  .object({
    provider: providerSchema,
    subject: z.string().describe("The `sub` of the provider's tokens."),
    email: z.string().nullable(),
    email_verified: z.boolean().nullable(),
    email_private: z.boolean().nullable().describe("Whether the email is one of Apple's relay addresses."),
    email_forwarding: z
      .boolean()
      .nullable()
      .describe("Whether Apple's relay forwards mail, if Apple has said."),
    linked_at: z.iso.datetime(),
    probation_until: z.iso
      .datetime()
      .nullable()
      .describe('Until then the older identity cannot be removed, and a security report removes this link.'),
    blocked: z.boolean().describe('By the provider. This closes only its own sign-in.'),
  })
  .meta({ title: 'Identity' });

export const identityListSchema = z.object({ identities: z.array(identitySchema) });

export type IdentityView = z.infer<typeof identitySchema>;

/** Oldest first. */
export function toIdentityViews({ identities }: UserAccount): IdentityView[] {
  return identities.map((identity, index) => ({
    provider: identity.provider,
    subject: identity.subject,
    email: identity.email,
    email_verified: identity.email_verified,
    email_private: identity.email_private,
    email_forwarding: identity.email_forwarding,
    linked_at: isoTime(identity.linked_at),
    probation_until: index > 0 && identity.probation_until > 0 ? isoTime(identity.probation_until) : null,
    blocked: identity.blocked,
  }));
}

/** The latest cut-off among the identities. */
export function cutoffOf(identities: Identity[]): string | null {
  const cutoff = Math.max(0, ...identities.map((identity) => identity.cutoff));
  return cutoff === 0 ? null : isoTime(cutoff * SECOND);
}

export const banSchema = z
  .object({
    provider: providerSchema,
    subject: z.string(),
    since: z.iso.datetime().nullable().describe('When the disabled user was deleted, or lost this identity.'),
  })
  .meta({ title: 'Ban' });

export const banQuerySchema = z.object({
  cursor: z
    .string()
    .regex(new RegExp(`^(${PROVIDERS.join('|')}):[!-~]{1,255}$`), BAD_CURSOR)
    .optional(),
  limit: pageLimit,
});

export const banPageSchema = z.object({ bans: z.array(banSchema), next_cursor: z.string().nullable() });

export type Ban = z.infer<typeof banSchema>;
export type BanQuery = z.output<typeof banQuerySchema>;
export type BanPage = z.infer<typeof banPageSchema>;
