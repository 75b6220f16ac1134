import { z } from 'zod';
import { isoTime } from '../platform/common/clock.js';
import { label } from '../platform/config/setting-types.js';
import { rolesOf, type UserAccount } from './account.entity.js';

export const labelsSchema = z.array(label).max(32);

const text = z.string().nullable();

export const userSchema = z
  .object({
    id: z.string(),
    email: text,
    email_verified: z.boolean().nullable(),
    email_authoritative: z.boolean().describe('Whether Google can vouch that the user still owns the email.'),
    name: text,
    given_name: text,
    family_name: text,
    picture: text,
    locale: text,
    hosted_domain: text,
    roles: z.array(z.string()),
    profile: z.record(z.string(), z.unknown()),
    created_at: z.iso.datetime(),
  })
  .meta({ title: 'User' });

export const adminUserSchema = userSchema
  .extend({
    google_sub: z.string(),
    roles: z.array(z.string()).describe('Those set by hand.'),
    group_roles: z.array(z.string()).describe('From Workspace groups. A token has both kinds.'),
    claims: z.record(z.string(), z.unknown()).describe('At the top level of access tokens.'),
    flags: z.array(z.string()),
    disabled: z.boolean().describe('By an administrator.'),
    blocked_by_google: z.boolean(),
    blocked_by_workspace: z.boolean().describe('Suspended, archived or deleted in the directory.'),
    cutoff: z.iso.datetime().nullable().describe('ID tokens issued at or before this time are refused.'),
  })
  .meta({ title: 'AdminUser' });

export type User = z.infer<typeof userSchema>;
export type AdminUser = z.infer<typeof adminUserSchema>;

export function toUser(account: UserAccount): User {
  return {
    id: account.user_id,
    email: account.email,
    email_verified: account.email_verified,
    email_authoritative:
      account.email !== null &&
      (/@gmail\.com$/i.test(account.email) ||
        (account.email_verified === true && account.hosted_domain !== null)),
    name: account.name,
    given_name: account.given_name,
    family_name: account.family_name,
    picture: account.picture,
    locale: account.locale,
    hosted_domain: account.hosted_domain,
    roles: rolesOf(account),
    profile: account.profile,
    created_at: isoTime(account.created_at),
  };
}

export function toAdminUser(account: UserAccount): AdminUser {
  return {
    ...toUser(account),
    google_sub: account.google_sub,
    roles: account.roles,
    group_roles: account.group_roles,
    claims: account.claims,
    flags: account.flags,
    disabled: account.disabled,
    blocked_by_google: account.blocked,
    blocked_by_workspace: account.workspace_blocked,
    cutoff: account.cutoff === 0 ? null : isoTime(account.cutoff * 1000),
  };
}
