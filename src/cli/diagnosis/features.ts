import type { INestApplicationContext } from '@nestjs/common';
import { printable } from '../../platform/common/text.js';
import type { Settings } from '../../platform/config/settings.js';
import { Database } from '../../platform/database/database.js';
import { Languages } from '../../http/pages/languages.js';
import { InvitationsService } from '../../users/invitations.service.js';
import { SignUpHookService } from '../../users/sign-up-hook.service.js';
import { UsersService } from '../../users/users.service.js';
import type { WebhooksService } from '../../webhooks/webhooks.service.js';
import type { DirectoryHealthService } from '../../workspace/directory-health.service.js';
import { attempt, type Finding } from './findings.js';

// Checks of optional features. Each returns no finding while its feature is off.

export async function checkInvitations(
  { invitedOnly }: Settings,
  services: INestApplicationContext,
): Promise<Finding[]> {
  if (!invitedOnly) return [];
  const { users } = await services.get(UsersService).list({ limit: 1 });
  const { invitations } = await services.get(InvitationsService).list({ limit: 1000 });
  return [
    users.length + invitations.length > 0
      ? {
          check: 'sign-up',
          result: 'pass',
          detail: `By invitation. ${invitations.length}${invitations.length === 1000 ? ' or more' : ''} open.`,
        }
      : {
          check: 'sign-up',
          result: 'warn',
          detail: 'Nobody can sign in yet. Run `tokensignin users invite`.',
        },
  ];
}

const MAX_LISTED = 20;

/** An invitation for an existing user does nothing for them, but its roles wait for whoever signs up with that address. */
export async function checkStaleInvitations(services: INestApplicationContext): Promise<Finding[]> {
  const found = await services.get(InvitationsService).findForExistingUsers(MAX_LISTED + 1);
  if (found.length === 0) return [];
  const lines = [
    'These invitations are for existing users. Withdraw each with `tokensignin users uninvite ID`, and give the user any roles directly.',
    ...found.slice(0, MAX_LISTED).map((it) => `${it.id}: ${printable(it.email)} is the user ${it.user_id}.`),
    ...(found.length > MAX_LISTED ? ['There are more. Run this again after withdrawing these.'] : []),
  ];
  return [{ check: 'invitations', result: 'warn', detail: lines.join('\n') }];
}

export async function checkSignUpHook(
  { signUpHook }: Settings,
  services: INestApplicationContext,
): Promise<Finding[]> {
  return signUpHook ? [{ check: 'sign-up hook', ...(await services.get(SignUpHookService).health()) }] : [];
}

export async function checkDirectory(
  { workspace }: Settings,
  health: DirectoryHealthService,
): Promise<Finding[]> {
  const sync = await health.ofSync();
  return [
    ...(workspace ? [await attempt('directory', () => health.prove())] : []),
    ...(sync ? [{ check: 'directory sync', ...sync }] : []),
  ];
}

export async function checkWebhooks(webhooks: WebhooksService): Promise<Finding[]> {
  return (await webhooks.states()).map((state) => ({
    check: `webhook ${state.name}`,
    ...webhooks.healthOf(state),
  }));
}

export async function checkConsole(
  { adminRole: role, issuer }: Settings,
  services: INestApplicationContext,
): Promise<Finding[]> {
  if (!role) return [];
  const warnings = [
    (await services.get(UsersService).list({ role, limit: 1 })).users.length === 0 &&
      `No user has the role ${role} yet. Run \`tokensignin users invite EMAIL --role ${role}\`.`,
    (await services.get(Database).missingIndexes()).length > 0 &&
      'Its indexes are not built yet, so searching is slow. The service builds them; if this lasts, read its log.',
  ].filter(Boolean);
  return [
    {
      check: 'console',
      result: warnings.length > 0 ? 'warn' : 'pass',
      detail: warnings.join('\n') || `${issuer}/console`,
    },
  ];
}

export async function checkTexts({ browser: { textsDir } }: Settings): Promise<Finding[]> {
  if (textsDir === undefined) return [];
  const check = (): Partial<Finding> => {
    const { tags, gaps } = new Languages(textsDir);
    const lacking = [...gaps].map(
      ([tag, keys]) =>
        `${tag} shows ${keys.length} texts in English, such as ${keys[0] ?? ''}. Add them to ${tag}.json.`,
    );
    return lacking.length > 0 ? { result: 'warn', detail: lacking.join('\n') } : { detail: tags.join(', ') };
  };
  return [await attempt('page texts', () => Promise.resolve().then(check))];
}
