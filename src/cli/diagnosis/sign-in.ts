import type { INestApplicationContext } from '@nestjs/common';
import { isoTime } from '../../platform/common/clock.js';
import { ApiError, ERRORS } from '../../platform/common/errors.js';
import type { Settings } from '../../platform/config/settings.js';
import { PROVIDER_NAMES, type VerifiedIdentity } from '../../providers/verified-identity.js';
import { NoncesService, nonceSpent } from '../../sessions/nonces.service.js';
import { hasUser, identityOf, keyOf } from '../../users/account.js';
import { InvitationsService } from '../../users/invitations.service.js';
import { addresseeOf } from '../../users/mailbox.js';
import { UsersService } from '../../users/users.service.js';
import { withServices } from '../standalone/with-modules.js';
import { attempt, type Finding, hasFailure, messageOf } from './findings.js';

async function checkInvitation(
  services: INestApplicationContext,
  identity: VerifiedIdentity,
): Promise<Partial<Finding>> {
  if (hasUser(await services.get(UsersService).findAccount(keyOf(identity))))
    return { detail: 'A known user needs none.' };
  const addressee = addresseeOf(identity);
  if (!addressee) throw new Error('The token has no verified email, and so can match no invitation.');
  const invitations = services.get(InvitationsService);
  if (await invitations.findFor(addressee)) return {};
  if (!(await invitations.findFor({ ...addressee, isVouchedFor: true })))
    throw new Error(ERRORS.not_invited[1]);
  throw new Error(
    `${PROVIDER_NAMES[identity.provider]} does not vouch for this address. Invite it again with --any-verified.`,
  );
}

/** The checks that need the database. They only read, so no nonce is spent. */
function databaseFindings(
  settings: Settings,
  identity: VerifiedIdentity,
  nonce: string | undefined,
): Promise<Finding[]> {
  return withServices(settings, async (services) => [
    await attempt('nonce', async () => {
      const nonces = services.get(NoncesService);
      const ours = await nonces.check(identity, nonce);
      if (ours && (await nonces.isSpent(ours.hash))) throw nonceSpent();
      return {};
    }),
    await attempt('cut-off and block', async () => {
      const users = services.get(UsersService);
      try {
        await users.requireAllowed(identity);
        return {};
      } catch (error) {
        if (!(error instanceof ApiError) || error.status >= 500) throw error;
        const account = await users.findAccount(keyOf(identity));
        const { cutoff = 0, banned = false } = (account && identityOf(account, identity.provider)) ?? {};
        const notes = [
          banned &&
            `Its user was deleted while disabled. Run \`tokensignin users unban ${identity.provider} ${identity.sub}\`.`,
          cutoff > 0 && `The cut-off is ${isoTime(cutoff * 1000)}.`,
        ];
        return { result: 'fail', detail: [error.message, ...notes.filter(Boolean)].join(' ') };
      }
    }),
    ...(settings.invitedOnly ? [await attempt('invitation', () => checkInvitation(services, identity))] : []),
  ]);
}

/** Adds the checks that a sign-in runs after those of the token, unless one of the token's `findings` failed. */
export async function withSignInFindings(
  findings: Finding[],
  settings: Settings,
  readIdentity: () => VerifiedIdentity,
  nonce: string | undefined,
): Promise<Finding[]> {
  const skipped = (detail: string): Finding[] => [
    { check: 'nonce, cut-off and block', result: 'skip', detail },
  ];
  if (hasFailure(findings)) return [...findings, ...skipped('The token is refused before these.')];
  const more = await databaseFindings(settings, readIdentity(), nonce).catch((error: unknown) =>
    skipped(messageOf(error)),
  );
  return [...findings, ...more];
}
