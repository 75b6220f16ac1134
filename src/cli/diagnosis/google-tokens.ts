import type { INestApplicationContext } from '@nestjs/common';
import { Clock, isoTime } from '../../platform/common/clock.js';
import { ApiError, ERRORS } from '../../platform/common/errors.js';
import { parseJsonObject } from '../../platform/common/json.js';
import type { Jws } from '../../platform/common/jws.js';
import { createLog } from '../../platform/common/log.js';
import type { Settings } from '../../platform/config/settings.js';
import { GOOGLE_URLS, GoogleHttpService } from '../../providers/google/google-http.service.js';
import type { VerifiedIdentity } from '../../providers/verified-identity.js';
import { toIdentity } from '../../providers/google/google-identity.js';
import { GoogleKeysService } from '../../providers/google/google-keys.service.js';
import { AFTER_SIGNATURE, BEFORE_SIGNATURE } from '../../providers/google/id-token.checks.js';
import { IdTokenVerifier } from '../../providers/google/id-token.verifier.js';
import { EVENT_CHECKS, SecurityEventVerifier } from '../../providers/google/security-event.verifier.js';
import { NoncesService, nonceSpent } from '../../sessions/nonces.service.js';
import { hasUser, identityOf, keyOf } from '../../users/account.js';
import { InvitationsService } from '../../users/invitations.service.js';
import { addresseeOf } from '../../users/mailbox.js';
import { UsersService } from '../../users/users.service.js';
import { withServices } from '../standalone/with-modules.js';
import { attempt, type Finding, judged, messageOf } from './findings.js';

function googleKeys(settings: Settings): GoogleKeysService {
  return new GoogleKeysService(
    new GoogleHttpService(settings),
    new Clock(),
    createLog('silent', process.stderr),
  );
}

async function checkInvitation(
  services: INestApplicationContext,
  google: VerifiedIdentity,
): Promise<Partial<Finding>> {
  if (hasUser(await services.get(UsersService).findAccount(keyOf(google))))
    return { detail: 'A known user needs none.' };
  const addressee = addresseeOf(google);
  if (!addressee) throw new Error('The token has no verified email, and so can match no invitation.');
  const invitations = services.get(InvitationsService);
  if (await invitations.findFor(addressee)) return {};
  if (!(await invitations.findFor({ ...addressee, isVouchedFor: true })))
    throw new Error(ERRORS.not_invited[1]);
  throw new Error('Google does not vouch for this address. Invite it again with --any-verified.');
}

/** The checks that need the database. Reads only: no nonce is spent. */
function admissionFindings(
  settings: Settings,
  { claims }: Jws,
  nonce: string | undefined,
): Promise<Finding[]> {
  const google = toIdentity(claims);
  return withServices(settings, async (services) => [
    await attempt('nonce', async () => {
      const nonces = services.get(NoncesService);
      const ours = await nonces.check(google, nonce);
      if (ours && (await nonces.isSpent(ours.hash))) throw nonceSpent();
      return {};
    }),
    await attempt('cut-off and block', async () => {
      const users = services.get(UsersService);
      try {
        await users.requireAllowed(google);
        return {};
      } catch (error) {
        if (!(error instanceof ApiError) || error.status >= 500) throw error;
        const account = await users.findAccount(keyOf(google));
        const { cutoff = 0, banned = false } = (account && identityOf(account, google.provider)) ?? {};
        const notes = [
          banned &&
            `Its user was deleted while disabled. Run \`tokensignin users unban ${google.provider} ${google.sub}\`.`,
          cutoff > 0 && `The cut-off is ${isoTime(cutoff * 1000)}.`,
        ];
        return { result: 'fail', detail: [error.message, ...notes.filter(Boolean)].join(' ') };
      }
    }),
    ...(settings.invitedOnly ? [await attempt('invitation', () => checkInvitation(services, google))] : []),
  ]);
}

export async function inspectIdToken(
  token: string,
  jws: Jws,
  settings: Settings,
  nonce?: string,
): Promise<Finding[]> {
  const verifier = new IdTokenVerifier(googleKeys(settings), settings, new Clock());
  const run = (checks: typeof BEFORE_SIGNATURE): Finding[] =>
    checks.map((check) =>
      judged(check.name, check.passes(jws, verifier.policy), check.remedy ?? ERRORS[check.code][1]),
    );
  const findings = [
    ...run(BEFORE_SIGNATURE),
    await attempt('signature', async () => (await verifier.checkSignature(token, jws), {})),
    ...run(AFTER_SIGNATURE),
  ];
  const skipped = (detail: string): Finding[] => [
    { check: 'nonce, cut-off and block', result: 'skip', detail },
  ];
  if (findings.some(({ result }) => result === 'fail'))
    return [...findings, ...skipped('The token is refused before these.')];
  return [
    ...findings,
    await attempt('lifetime', async () => (await verifier.verify(token), {})),
    ...(await admissionFindings(settings, jws, nonce).catch((error: unknown) => skipped(messageOf(error)))),
  ];
}

export async function inspectSecurityEvent(token: string, jws: Jws, settings: Settings): Promise<Finding[]> {
  const verifier = new SecurityEventVerifier(googleKeys(settings), settings);
  const policy = await verifier.policy();
  return [
    ...EVENT_CHECKS.map((check) => judged(check.name, check.passes(jws, policy), check.remedy)),
    await attempt('signature', async () => (await verifier.checkSignature(token, jws), {})),
  ];
}

/** For debugging only: it checks no audience, and the server never calls it. */
export function askTokeninfo(token: string, settings: Settings): Promise<Finding> {
  return attempt("Google's tokeninfo", async () => {
    const url = `${GOOGLE_URLS.tokeninfo}?id_token=${encodeURIComponent(token)}`;
    const { status, text } = await new GoogleHttpService(settings).request(url);
    const said = JSON.stringify(parseJsonObject(text) ?? null);
    if (status !== 200) throw new Error(`Google answered ${status}: ${said}`);
    return { detail: `Google accepts it, without checking the audience: ${said}` };
  });
}
